#pragma once

#include "solver/finders/network.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {

/// A few thousand of the shots, in which every pair of bits and most small parities can be looked at.
class Survey {
 public:
  /// The first 256 shots dismiss most sets.
  static constexpr int glance_words = 4;

  Survey(const PlainStrings& strings, const std::vector<double>& frequencies, double shots);

  /// Up to `count` other bits, those most correlated with this one.
  std::vector<int> most_correlated(int bit, std::size_t count) const;
  /// Sets of three and four bits whose parity is more biased than their single bits and pairs explain.
  Cliques biased_parities() const;
  /// Pairs that nearly always agree or nearly always differ.
  const Cliques& tied_pairs() const { return tied_pairs_; }
  /// The bits that are neither strongly biased nor tied to a lower one.
  const std::vector<int>& loose_bits() const { return loose_bits_; }
  /// The bias that some parity of a few loose bits may have for no reason, to judge by their pairs.
  float background() const { return background_; }
  /// Whether a few strings make up so many of the shots that strong parities abound and say nothing.
  bool is_lumpy() const;

  const BitColumns& columns() const { return columns_; }
  Index shots() const { return shots_; }

 private:
  float moment(int a, int b) const { return host_moments_[static_cast<std::size_t>(a) * width_ + b]; }
  float covariance(int a, int b) const { return moment(a, b) - moment(a, a) * moment(b, b); }
  void sort_out_bits();

  int width_;
  Index shots_;
  BitColumns columns_;
  /// <Z_a Z_b>, and <Z_a> on the diagonal.
  Kokkos::View<float*, Space> moments_;
  std::vector<float> host_moments_;
  Cliques tied_pairs_;
  std::vector<int> loose_bits_;
  float background_ = 0;
};

}  // namespace kibu::solver
