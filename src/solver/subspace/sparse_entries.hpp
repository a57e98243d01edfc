#pragma once

#include <optional>

#include <KokkosSparse_CrsMatrix.hpp>

#include "solver/subspace/keys.hpp"
#include "solver/subspace/subspace.hpp"

namespace kibu::solver {

using Costs = Kokkos::View<std::uint8_t*, Space>;

using SparseMatrix = KokkosSparse::CrsMatrix<float, int, Vector::device_type, void, std::size_t>;

using Offsets = SparseMatrix::row_map_type::non_const_type;

/// The matrix of this pattern, with no values yet.
inline SparseMatrix with_pattern(const Offsets& starts, const SparseMatrix::index_type& indices,
                                 Index columns) {
  const auto rows = static_cast<int>(length(starts) - 1);
  const auto values = large_view<SparseMatrix::values_type>("kibu::sparse::values", length(indices));
  return {"kibu::matrix", rows, static_cast<int>(columns), indices.extent(0), values, starts, indices};
}

/// Each row of a search's matrix is padded to a multiple of this by repeating its last index.
inline constexpr int entry_group = 4;

/// Finds every pair of a query and a key with
///     handicaps(query) + sum over digits of costs[digit][query's value][key's value]  <=  limits(key).
/// The sum saturates at 255, so a limit of 255 accepts everything.
struct NeighbourSearch {
  /// Similar queries should be adjacent: a batch of them walks the trie together.
  Keys queries;
  Costs handicaps;
  /// Queries from this one on find nothing.
  Index live_queries = 0;
  /// Sorted and distinct.
  Keys keys;
  Costs limits;
  Costs costs;
  /// Pairs that come within this of a limit below 255 are far; all others are near.
  int far_margin = 0;

  double max_entries = 0;
  double max_bytes = 0;
};

/// Each has a row for each query, with its keys in ascending order and no values yet.
struct Neighbours {
  SparseMatrix near;
  SparseMatrix far;
};

/// Nothing if they exceed a maximum.
std::optional<Neighbours> find_neighbours(const NeighbourSearch& search);

/// The entries of one row of a matrix, which the vector lanes of a thread share.
struct SparseRow {
  const int* indices;
  const float* values;
  int groups;

  KOKKOS_FORCEINLINE_FUNCTION SparseRow(const SparseMatrix& matrix, Index row)
      : indices(matrix.graph.entries.data() + matrix.graph.row_map(row)),
        values(matrix.values.data() + matrix.graph.row_map(row)),
        groups(static_cast<int>((matrix.graph.row_map(row + 1) - matrix.graph.row_map(row)) / entry_group)) {}

  KOKKOS_FORCEINLINE_FUNCTION double dot(const Team& team, const double* x) const {
    double total = 0;
    Kokkos::parallel_reduce(
        Kokkos::ThreadVectorRange(team, groups),
        [&](Index group, double& sum) {
          const int* i = indices + group * entry_group;
          const float* r = values + group * entry_group;
          sum += (r[0] * x[i[0]] + r[1] * x[i[1]]) + (r[2] * x[i[2]] + r[3] * x[i[3]]);
        },
        total);
    return total;
  }

  /// sums += weight * this row
  KOKKOS_FORCEINLINE_FUNCTION void spread(const Team& team, double weight, double* sums) const {
    Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, groups), [&](Index group) {
      const int* i = indices + group * entry_group;
      const float* r = values + group * entry_group;
      if constexpr (shared_writes) {
        KIBU_UNROLL
        for (int k = 0; k < entry_group; ++k) add_to(sums[i[k]], r[k] * weight);
      } else {
        // A load waits for the stores before it, so all loads come first. Padding is then stored before the
        // entry whose index it repeats.
        double next[entry_group];
        KIBU_UNROLL
        for (int k = 0; k < entry_group; ++k) next[k] = sums[i[k]] + r[k] * weight;
        KIBU_UNROLL
        for (int k = entry_group - 1; k >= 0; --k) sums[i[k]] = next[k];
      }
    });
  }
};

/// This thread's items, when teams take runs of equal cost. `work` holds the cost before each item, then the
/// total.
template <class View>
KOKKOS_INLINE_FUNCTION Share share_by_work(const Team& team, const View& work) {
  const Index count = length(work) - 1;
  const Index first = lower_bound(work, count, work(count) * team.league_rank() / team.league_size());
  return {first + team.team_rank(),
          lower_bound(work, count, work(count) * (team.league_rank() + 1) / team.league_size()),
          team.team_size()};
}

/// The cost of the listed rows before each, in one matrix or in two. It may overwrite `work`.
Indices cumulative_work(Indices work, const Indices& listed, const SparseMatrix& matrix,
                        const SparseMatrix& second = {});

inline int fused_teams() { return resident_teams(tuning.team_threads, tuning.vector_length); }

/// Nearly every column adds to the rows of the peaks. On a GPU, as many copies as stay in its cache spread
/// those atomics.
inline int copies_of_q(Index rows) {
  return on_host ? fused_teams()
                 : static_cast<int>(smaller<Index>(fused_teams(), larger<Index>(4, (Index{1} << 21) / rows)));
}

/// Sets each entry to the digit response's R[row][column] times exp(log_factors(row)), and padding to zero.
/// The matrices' keys are the subspace's rows.
void evaluate_entries(const std::vector<SparseMatrix>& matrices, const Keys& queries, bool queries_are_rows,
                      const Subspace& space, const Vector& log_factors);

/// The pattern of the first matrix with those entries of the second whose keys are wanted, and no values yet.
SparseMatrix joined(const SparseMatrix& first, const SparseMatrix& second, const Flags& wanted);

/// out += matrix * in, or with the matrix transposed.
void add_product(const SparseMatrix& matrix, bool transposed, const Vector& in, const Vector& out);

}  // namespace kibu::solver
