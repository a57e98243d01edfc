#pragma once

#include "solver/kronecker/butterflies.hpp"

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

}  // namespace kibu::solver
