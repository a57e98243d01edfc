#pragma once

#include "kibu/kokkos/kronecker_operator.hpp"
#include "solver/kronecker/butterflies.hpp"
#include "solver/kronecker/index_layout.hpp"
#include "solver/kronecker/kronecker.hpp"

namespace kibu::solver {

/// The plain product x <- R x on a whole vector of 2^n values.
class KroneckerProduct {
 public:
  /// The blocks occupy the index from bit 0 upwards, in the order given; see `order_for_stages`.
  explicit KroneckerProduct(const std::vector<Block>& blocks);

  void apply(const Vector& x, bool transposed = false);

 private:
  std::vector<Stage> stages_;
  Kokkos::View<Stage*, Space> device_stages_;
  Vector coefficients_;
  Vector spare_;  // only for blocks too large for registers
};

/// Any rows and columns of R, through the plain Kronecker product on a whole vector. It serves subspaces that
/// nearly fill the space, and full problems whose blocks form no tile.
/// It is the public KroneckerOperator with the SIMD stages in place of one portable pass for each block.
class DenseOperator final : public kokkos::detail::WholeVectorOperator {
 public:
  /// `rows` and `columns` are indices of the response's layout.
  DenseOperator(const ScaledResponse& response, int width, const Indices& rows, const Indices& columns,
                Indices likeliest_columns);

  Vector log_row_scales() const override { return log_row_scales_; }
  Indices likeliest_columns() const override { return likeliest_columns_; }

 private:
  void apply(Vector& x, bool transposed) override { product_.apply(x, transposed); }

  KroneckerProduct product_;
  Indices likeliest_columns_;
  Vector log_row_scales_;
};

}  // namespace kibu::solver
