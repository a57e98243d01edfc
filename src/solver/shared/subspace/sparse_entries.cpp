#include "solver/shared/subspace/sparse_entries.hpp"

#include <KokkosSparse_spmv.hpp>

namespace kibu::solver {

void add_product(const SparseMatrix& matrix, bool transposed, const Vector& in, const Vector& out) {
  if (matrix.nnz() == 0) return;
  if (transposed || !on_host) return KokkosSparse::spmv(transposed ? "T" : "N", 1.0, matrix, in, 1.0, out);
  // The library's loop for CPUs waits for each addition, which groups of entries need not.
  const auto starts = matrix.graph.row_map;
  DynamicTeams teams(fused_teams() * 16, tuning.team_threads, tuning.vector_length);
  Kokkos::parallel_for(
      "kibu::sparse::product", teams.set_chunk_size(1), KOKKOS_LAMBDA(const Team& team) {
        const Share share = share_by_work(team, starts);
        for (Index row = share.first; row < share.end; row += share.step) {
          const double sum = SparseRow(matrix, row).dot(team, in.data());
          Kokkos::single(Kokkos::PerThread(team), [&] { out(row) += sum; });
        }
      });
}

Indices cumulative_work(const Indices& listed, const SparseMatrix& matrix, const SparseMatrix& second) {
  Indices work("kibu::screen::work", length(listed) + 1);
  const auto offsets = matrix.graph.row_map;
  const auto more = second.graph.row_map;
  Kokkos::parallel_for(
      "kibu::screen::work", over(listed), KOKKOS_LAMBDA(Index turn) {
        const Index row = listed(turn);
        work(turn) = 16 + static_cast<Index>(offsets(row + 1) - offsets(row) +
                                             (length(more) > 0 ? more(row + 1) - more(row) : 0));
      });
  exclusive_scan(work);
  return work;
}

void evaluate_entries(const SparseMatrix& matrix, const Keys& queries, bool queries_are_rows,
                      const Subspace& space, const Vector& log_factors) {
  const Keys& keys = space.rows();
  const DigitResponse& response = space.response();
  // A product over every digit has no branches and needs no exp. Long strings differ in few digits, though.
  const bool by_products = keys.digit_bits == 4 && keys.digits <= 48 && largest_of(log_factors) < 500;
  const Vector row_terms = copy_of("kibu::screen::row_terms", log_factors);
  const Vector& log_diagonal = space.log_diagonal();
  Kokkos::parallel_for(
      "kibu::screen::row_terms", over(row_terms), KOKKOS_LAMBDA(Index i) {
        row_terms(i) = by_products ? kokkos::exp(row_terms(i)) : row_terms(i) + log_diagonal(i);
      });
  const Indices work = cumulative_work(counting(matrix.numRows()), matrix);
  // Nothing is summed here, so a faster core may take more of the pieces without changing the result.
  DynamicTeams teams(fused_teams() * (on_host ? 32 : 1), tuning.team_threads, tuning.vector_length);
  Kokkos::parallel_for(
      "kibu::screen::evaluate", teams.set_chunk_size(1), KOKKOS_LAMBDA(const Team& team) {
        const Share share = share_by_work(team, work);
        for (Index query = share.first; query < share.end; query += share.step) {
          const std::size_t begin = matrix.graph.row_map(query);
          const int* indices = matrix.graph.entries.data() + begin;
          float* values = matrix.values.data() + begin;
          const auto size = static_cast<int>(matrix.graph.row_map(query + 1) - begin);
          Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, size), [&](int k) {
            const int key = indices[k];
            const std::uint64_t* row = queries_are_rows ? queries.key(query) : keys.key(key);
            const std::uint64_t* column = queries_are_rows ? keys.key(key) : queries.key(query);
            const double term = row_terms(queries_are_rows ? query : key);
            const float value = by_products
                                    ? static_cast<float>(smaller(
                                          term * response.nibble_product(keys.digits, row, column), 1e34))
                                    : kokkos::exp(static_cast<float>(smaller(
                                          term + response.log_relative(keys.stride, row, column), 78.0)));
            values[k] = k > 0 && key == indices[k - 1] ? 0 : value;
          });
        }
      });
}

}  // namespace kibu::solver
