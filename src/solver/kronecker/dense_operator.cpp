#include "solver/kronecker/dense_operator.hpp"

#include "solver/device/memory.hpp"
#include "solver/device/primitives.hpp"

namespace kibu::solver {

DenseOperator::DenseOperator(const ScaledResponse& response, int width, Indices rows, Indices columns,
                             Indices homes)
    : product_(response.blocks),
      rows_(std::move(rows)),
      columns_(std::move(columns)),
      homes_(std::move(homes)),
      log_row_scales_(to_device("kibu::dense::scales", response.log_row_scales)),
      whole_(large_view<Vector>("kibu::dense::vector", Index{1} << width)) {}

void DenseOperator::multiply(const Vector& x, const Indices& from, bool transposed, const Indices& to,
                             const Vector& y) {
  Kokkos::deep_copy(whole_, 0.0);
  scatter_add(x, 1, from, whole_);
  product_.apply(whole_, transposed);
  Kokkos::deep_copy(y, gather(whole_, to));
}

void DenseOperator::predict(const Vector& theta, const Vector& q) {
  multiply(theta, columns_, false, rows_, q);
}

void DenseOperator::back_project(const Vector& ratio, const Vector& g) {
  multiply(ratio, rows_, true, columns_, g);
}

}  // namespace kibu::solver
