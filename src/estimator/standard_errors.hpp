#pragma once

#include "estimator/inverse_terms.hpp"
#include "kibu/result.hpp"

namespace kibu {

/// The scatter of sums of terms under the exact inverse: from the shots, and to first order from those behind
/// the calibration.
class StandardErrors {
 public:
  /// `qubits` has the physical qubit of each bit, since two bits of one qubit share its calibration's noise.
  StandardErrors(const InverseTerms& terms, const boundary::Moments& moments, double shots,
                 const std::vector<int>& qubits);

  double of(int sum) const;
  /// The moments must hold all products.
  std::vector<double> covariance() const;
  /// 95 %, around a value that may add a constant to the sum.
  Interval interval(int sum, double value) const;
  double overhead(int sum) const;

 private:
  /// Independent standard normal errors of the calibration, by number, each with its effect on a sum.
  using Effects = std::vector<std::pair<std::size_t, double>>;

  Effects effects_on(int sum, const std::vector<int>& qubits) const;
  double shot_covariance(int a, int b) const;
  double calibration_covariance(int a, int b) const;

  const InverseTerms& terms_;
  const boundary::TermSums& sums_;
  const boundary::Moments& moments_;
  double shots_;
  std::vector<double> means_;
  std::vector<Effects> effects_;
  std::vector<double> magnifications_;
};

}  // namespace kibu
