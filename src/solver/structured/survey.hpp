#pragma once

#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/elimination.hpp"

namespace kibu::solver {

/// A few thousand of the shots, in which every pair of bits and most small parities can be looked at.
class Survey {
 public:
  Survey(const PlainStrings& strings, const std::vector<double>& frequencies, double shots);

  /// Up to `count` other bits, those most correlated with this one.
  std::vector<int> most_correlated(int bit, std::size_t count) const;
  /// Sets of three and four bits whose parity is more biased than their single bits and pairs explain.
  Cliques biased_parities() const;
  /// Pairs that nearly always agree or nearly always differ.
  Cliques tied_pairs() const;

 private:
  float moment(int a, int b) const { return host_moments_[static_cast<std::size_t>(a) * width_ + b]; }

  int width_;
  Index shots_;
  BitColumns columns_;
  /// <Z_a Z_b>, and <Z_a> on the diagonal.
  Kokkos::View<float*, Space> moments_;
  std::vector<float> host_moments_;
};

}  // namespace kibu::solver
