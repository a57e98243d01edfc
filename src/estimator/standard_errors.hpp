#pragma once

#include "kibu/result.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// The scatter of sums of terms under the exact inverse: from the shots and their circuits, and to first
/// order from those behind the calibration.
class StandardErrors {
 public:
  StandardErrors(const UnbiasedWeights& weights, const boundary::Moments& moments, const Counts& counts);

  double of(int sum) const;
  /// The moments must hold all products.
  std::vector<double> covariance() const;
  /// 95 %, around a value that may add a constant to the sum.
  Interval interval(int sum, double value) const;
  double overhead(int sum) const;
  CalibrationEffects of_calibration(int sum) const;

 private:
  double shot_covariance(int a, int b) const;
  double calibration_covariance(int a, int b) const;

  const boundary::TermSums& sums_;
  const boundary::Moments& moments_;
  double shots_;
  std::vector<double> means_;
  std::vector<CalibrationEffects> effects_;
  std::vector<double> magnifications_;
};

}  // namespace kibu
