// What the parts of the self-check share.
#pragma once

#include <cmath>

#include "estimator/marginal.hpp"

namespace kibu {

/// A structured estimate and the shots that it is held against, all on a marginal's closure.
struct Evidence {
  const Distribution& estimate;
  /// Behind the estimate; 0 if it is exact.
  double draws;
  const BitStrings& observed;
  const std::vector<double>& frequencies;
  double shots;
  const std::vector<Block>& blocks;
  /// Correlations bias the inverse of the mean rates, and readings of the estimate itself show by how much.
  /// Empty where the blocks are the whole response.
  Distribution rereadings;

  bool is_correlated() const { return rereadings.size() > 0; }
  Distribution readings() const { return {observed, frequencies}; }
  /// From the variance of one reading's weight to that of the inverse's value.
  double spread() const {
    return 1 / shots + (is_correlated() ? 1 / static_cast<double>(rereadings.size()) : 0);
  }
  /// From the variance of one string's value to what drawing adds to the estimate's.
  double draw_spread() const { return draws > 0 ? 1 / draws : 0; }
};

/// One quantity, in the estimate and by the exact inverse.
struct Disagreement {
  double value = 0;
  double inverse = 0;
  double standard_errors = 0;
  /// In the shots as they were read.
  double raw = 0;

  bool is_worse_than_raw() const { return std::abs(value - inverse) > std::abs(raw - inverse); }
};

/// The mean and variance of weights that the readings have.
class WeightMoments {
 public:
  void add(double frequency, double weight) {
    mean_ += frequency * weight;
    square_ += frequency * weight * weight;
  }
  double mean() const { return mean_; }
  double variance() const { return square_ > mean_ * mean_ ? square_ - mean_ * mean_ : 0; }

 private:
  double mean_ = 0;
  double square_ = 0;
};

}  // namespace kibu
