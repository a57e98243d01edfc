#include "solver/reduced/correlated_operators.hpp"

#include <algorithm>

namespace kibu::solver {
namespace {

Words plain_words(const BitStrings& strings) {
  return to_device("kibu::matrix_product::strings",
                   std::vector<std::uint64_t>(strings.words(0), strings.words(strings.size())));
}

Vector every_entry(const MatrixProductEntries& entries, Index rows, Index columns) {
  auto stored = large_view<Vector>("kibu::matrix_product::matrix", rows * columns);
  run_kernel(
      "kibu::matrix_product::store", over(stored),
      KOKKOS_LAMBDA(Index at) { stored(at) = entries(at / columns, at % columns); });
  return stored;
}

void sum_entries(const MatrixProductEntries& entries, bool transposed, const Vector& weights,
                 const Vector& sums) {
  if (transposed && length(entries.stored) > 0) {
    // Adjacent threads then read adjacent entries of a row.
    return run_kernel(
        "kibu::matrix_product::columns", over(sums), KOKKOS_LAMBDA(Index column) {
          double total = 0;
          for (Index row = 0; row < length(weights); ++row)
            total += weights(row) * entries.stored(row * length(sums) + column);
          sums(column) = total;
        });
  }
  fill(sums, 0.0);
  add_over_sources(
      "kibu::matrix_product::sums", length(weights), sums, KOKKOS_LAMBDA(Index target, Index source) {
        if (weights(source) == 0) return 0.0;
        return weights(source) * entries(transposed ? source : target, transposed ? target : source);
      });
}

/// out(t) = sum over s of matrix(t * target_stride + s * source_stride) * in(s)
void strided_product(const Vector& matrix, Index target_stride, Index source_stride, const Vector& in,
                     const Vector& out) {
  run_kernel(
      "kibu::tabulated::product", over(out), KOKKOS_LAMBDA(Index target) {
        double total = 0;
        for (Index source = 0; source < length(in); ++source)
          total += matrix(target * target_stride + source * source_stride) * in(source);
        out(target) = total;
      });
}

}  // namespace

MatrixProductOperator::MatrixProductOperator(const Subspace& space, const std::vector<ResponseCore>& cores,
                                             bool stores)
    : ProductOperator(space.rows().size(), space.columns().size(), RowsFor::observed_outcomes),
      space_(space) {
  std::vector<MatrixProductEntries::Core> places;
  std::vector<double> values;
  for (const ResponseCore& core : cores) {
    places.push_back({core.qubit, core.left, core.right, static_cast<int>(values.size())});
    values.insert(values.end(), core.values.begin(), core.values.end());
  }
  const BitStrings rows = space.encoding().decode(space.rows());
  entries_ = {to_device("kibu::matrix_product::cores", places),
              to_device("kibu::matrix_product::values", values),
              plain_words(rows),
              plain_words(space.encoding().decode(space.columns())),
              static_cast<Index>(rows.stride()),
              Vector()};
  if (stores) entries_.stored = every_entry(entries_, space.rows().size(), space.columns().size());
}

void MatrixProductOperator::predict(const Vector& theta, const Vector& q) {
  sum_entries(entries_, false, theta, q);
}

void MatrixProductOperator::back_project(const Vector& ratio, const Vector& g) {
  sum_entries(entries_, true, ratio, g);
}

TabulatedOperator::TabulatedOperator(const Subspace& space, const boundary::Tabulate& tabulate,
                                     const MemoryBudget& memory)
    : ProductOperator(space.rows().size(), space.columns().size(), kokkos::RowsFor::observed_outcomes),
      space_(space) {
  const Index rows = space.rows().size();
  const Index columns = space.columns().size();
  memory.require(
      2 * sizeof(double) * space.ranks().max_of(static_cast<double>(rows) * static_cast<double>(columns)),
      "the model's matrix", "use `--method reduced` with a smaller `--distance`");
  const boundary::Entries entries =
      tabulate(space.encoding().decode(space.rows()), space.encoding().decode(space.columns()));

  std::vector<double> largest(rows);
  for (std::size_t at = 0; at < entries.values.size(); ++at)
    largest[at / columns] = std::max(largest[at / columns], entries.values[at]);
  space.ranks().max(largest.data(), largest.size());
  const std::vector<double> frequencies = to_host(space.frequencies());
  for (Index row = 0; row < rows; ++row) {
    if (largest[row] == 0 && frequencies[row] > 0)
      throw boundary::UnexplainedString(to_host(space.row_order())[row]);
  }
  entries_ = to_device("kibu::tabulated::entries", entries.values);
  efficiencies_ = to_device("kibu::tabulated::efficiencies", entries.efficiencies);
}

void TabulatedOperator::predict(const Vector& theta, const Vector& q) {
  strided_product(entries_, length(theta), 1, theta, q);
}

void TabulatedOperator::back_project(const Vector& ratio, const Vector& g) {
  strided_product(entries_, 1, length(g), ratio, g);
}

}  // namespace kibu::solver
