#pragma once

#include "kibu/kokkos/operator.hpp"
#include "solver/kronecker/index_layout.hpp"
#include "solver/kronecker/kronecker.hpp"

namespace kibu::solver {

/// Any rows and columns of R, through the plain Kronecker product on a whole vector. It serves subspaces that
/// nearly fill the space, and full problems whose blocks form no tile.
class DenseOperator final : public ProductOperator {
 public:
  /// `rows` and `columns` are indices of the response's layout.
  DenseOperator(const ScaledResponse& response, int width, Indices rows, Indices columns, Indices homes);

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;
  Vector log_row_scales() const override { return log_row_scales_; }
  Indices homes() const override { return homes_; }

 private:
  void multiply(const Vector& x, const Indices& from, bool transposed, const Indices& to, const Vector& y);

  KroneckerProduct product_;
  Indices rows_;
  Indices columns_;
  Indices homes_;
  Vector log_row_scales_;
  Vector whole_;
};

}  // namespace kibu::solver
