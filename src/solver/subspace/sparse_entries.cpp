#include "solver/subspace/sparse_entries.hpp"

#include <KokkosSparse_spmv.hpp>

#include "solver/subspace/digit_response.hpp"

namespace kibu::solver {
namespace {

/// Leaves a factor of 1e4 below the largest float.
constexpr double largest_entry = 1e34;
constexpr double log_largest_entry = 78;
/// Beyond this many digits, the few that differ cost less than a product over all.
constexpr int most_multiplied_digits = 48;
/// A row's factor must stay well within a double, whose range ends at e^709.
constexpr double largest_log_factor = 500;
/// What starting a row costs, in entries.
constexpr Index row_overhead = 16;

/// Which of an entry's two strings is the measured one.
struct Sides {
  Keys queries;
  Keys keys;
  bool queries_are_rows;

  KOKKOS_FORCEINLINE_FUNCTION Index row(Index query, Index key) const {
    return queries_are_rows ? query : key;
  }
  KOKKOS_FORCEINLINE_FUNCTION const std::uint64_t* measured(Index query, Index key) const {
    return queries_are_rows ? queries.key(query) : keys.key(key);
  }
  KOKKOS_FORCEINLINE_FUNCTION const std::uint64_t* prepared(Index query, Index key) const {
    return queries_are_rows ? keys.key(key) : queries.key(query);
  }
};

struct ByLogarithms : Sides {
  DigitResponse response;
  Vector row_logs;

  KOKKOS_FORCEINLINE_FUNCTION float operator()(Index query, Index key) const {
    const double relative = response.log_relative(keys, measured(query, key), prepared(query, key));
    return kokkos::exp(
        static_cast<float>(smaller(row_logs(row(query, key)) + relative, double{log_largest_entry})));
  }
};

struct ByDigits : Sides {
  DigitResponse response;
  Vector row_factors;

  KOKKOS_FORCEINLINE_FUNCTION float operator()(Index query, Index key) const {
    const double product = response.nibble_product(keys.digits, measured(query, key), prepared(query, key));
    return static_cast<float>(smaller(row_factors(row(query, key)) * product, double{largest_entry}));
  }
};

struct ByFlips {
  Keys queries;
  Keys keys;
  FlipResponse flips;
  Vector query_factors;
  Vector key_factors;

  KOKKOS_FORCEINLINE_FUNCTION float operator()(Index query, Index key) const {
    const double product =
        query_factors(query) * key_factors(key) * flips.between(queries.key(query), keys.key(key));
    return static_cast<float>(smaller(product, double{largest_entry}));
  }
};

template <class Entry>
void fill_values(const std::vector<SparseMatrix>& matrices, const Entry& entry) {
  // Nothing is summed here, so a faster core may take more of the pieces without changing the result.
  DynamicTeams teams(fused_teams() * (on_host ? 32 : 1), tuning.team_threads, tuning.vector_length);
  for (const SparseMatrix& matrix : matrices) {
    if (matrix.nnz() == 0) continue;
    const auto starts = matrix.graph.row_map;
    const int* all_indices = matrix.graph.entries.data();
    float* all_values = matrix.values.data();
    run_kernel(
        "kibu::screen::evaluate", teams.set_chunk_size(1), KOKKOS_LAMBDA(const Team& team) {
          const Share share = share_by_work(team, starts);
          for (Index query = share.first; query < share.end; query += share.step) {
            const int* indices = all_indices + starts(query);
            float* values = all_values + starts(query);
            const auto size = static_cast<int>(starts(query + 1) - starts(query));
            Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, size), [&](int k) {
              values[k] = k > 0 && indices[k] == indices[k - 1] ? 0 : entry(query, indices[k]);
            });
          }
        });
  }
}

struct Union {
  SparseMatrix first;
  SparseMatrix second;
  Flags wanted;

  /// Visits a row's keys, and then its padding.
  template <class Visit>
  KOKKOS_INLINE_FUNCTION void of(Index row, Visit visit) const {
    int last = -1;
    int count = 0;
    const auto take = [&](const SparseRow& part, bool all) {
      for (int k = 0; k < part.groups * entry_group; ++k) {
        if (part.indices[k] == last || !(all || wanted(part.indices[k]) != 0)) continue;
        visit(last = part.indices[k]);
        ++count;
      }
    };
    take(SparseRow(first, row), true);
    take(SparseRow(second, row), false);
    for (; count % entry_group != 0; ++count) visit(last);
  }
};

}  // namespace

void add_product(const SparseMatrix& matrix, bool transposed, const Vector& in, const Vector& out) {
  assert(matrix.nnz() % entry_group == 0);
  if (matrix.nnz() == 0) return;
  if (transposed || !on_host) return KokkosSparse::spmv(transposed ? "T" : "N", 1.0, matrix, in, 1.0, out);
  // The library's loop for CPUs waits for each addition, which groups of entries need not.
  const auto starts = matrix.graph.row_map;
  DynamicTeams teams(fused_teams() * 16, tuning.team_threads, tuning.vector_length);
  run_kernel(
      "kibu::sparse::product", teams.set_chunk_size(1), KOKKOS_LAMBDA(const Team& team) {
        const Share share = share_by_work(team, starts);
        for (Index row = share.first; row < share.end; row += share.step) {
          const double sum = SparseRow(matrix, row).dot(team, in.data());
          Kokkos::single(Kokkos::PerThread(team), [&] { out(row) += sum; });
        }
      });
}

SparseMatrix joined(const SparseMatrix& first, const SparseMatrix& second, const Flags& wanted) {
  const Union entries{first, second, wanted};
  const auto starts = zeros<Offsets>("kibu::sparse::starts", first.numRows() + 1);
  run_kernel(
      "kibu::sparse::count", DynamicRange(0, first.numRows()),
      KOKKOS_LAMBDA(Index row) { entries.of(row, [&](int) { ++starts(row); }); });
  const Index count = exclusive_scan(starts);
  const auto indices = large_view<SparseMatrix::index_type>("kibu::sparse::indices", count);
  run_kernel(
      "kibu::sparse::fill", DynamicRange(0, first.numRows()), KOKKOS_LAMBDA(Index row) {
        std::size_t next = starts(row);
        entries.of(row, [&](int key) { indices(next++) = key; });
      });
  return with_pattern(starts, indices, length(wanted));
}

Indices cumulative_work(Indices work, const Indices& listed, const SparseMatrix& matrix,
                        const SparseMatrix& second) {
  make_room(work, "kibu::screen::work", length(listed) + 1);
  const auto offsets = matrix.graph.row_map;
  const auto more = second.graph.row_map;
  run_scan(
      "kibu::screen::work", over(work), KOKKOS_LAMBDA(Index turn, Index & before, bool last_pass) {
        if (last_pass) work(turn) = before;
        if (turn == length(listed)) return;
        const Index row = listed(turn);
        before += row_overhead + static_cast<Index>(offsets(row + 1) - offsets(row) +
                                                    (length(more) > 0 ? more(row + 1) - more(row) : 0));
      });
  return work;
}

void evaluate_entries(const std::vector<SparseMatrix>& matrices, const Keys& queries, bool queries_are_rows,
                      const Subspace& space, const Vector& log_factors) {
  const Region region("kibu::subspace::evaluate");
  const Keys& keys = space.rows();
  const DigitResponse& response = space.response();
  assert(length(log_factors) == keys.size());
  // A product over every digit has no branches and needs no exp. Long strings differ in few digits, though.
  if (keys.digit_bits != 4 || keys.digits > most_multiplied_digits ||
      largest_of(log_factors) >= largest_log_factor) {
    const Vector row_logs = copy_of("kibu::screen::row_logs", log_factors);
    scatter_add(space.log_diagonal(), 1, counting(length(row_logs)), row_logs);
    return fill_values(matrices, ByLogarithms{{queries, keys, queries_are_rows}, response, row_logs});
  }
  const Vector ones = uninitialized<Vector>("kibu::screen::ones", larger(keys.size(), queries.size()));
  fill(ones, 1.0);
  const Vector rows = times_exp(slice(ones, 0, keys.size()), 1, log_factors);
  const std::optional<FlipResponse> flips = FlipResponse::of(response, keys.digits);
  if (!flips) return fill_values(matrices, ByDigits{{queries, keys, queries_are_rows}, response, rows});
  const Keys& column_keys = queries_are_rows ? keys : queries;
  const Vector columns = slice(ones, 0, column_keys.size());
  flips->scale_rows(keys, rows);
  flips->scale_columns(column_keys, columns);
  fill_values(matrices, ByFlips{queries, keys, *flips, queries_are_rows ? rows : columns,
                                queries_are_rows ? columns : rows});
}

}  // namespace kibu::solver
