#include "solver/reduced/tabulated_operator.hpp"

#include <algorithm>

namespace kibu::solver {
namespace {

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
