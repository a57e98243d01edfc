// The one check: an estimate and the raw shots, held against the unbiased inverse on any statistics.
#pragma once

#include <cmath>
#include <variant>

#include "estimator/marginal.hpp"

namespace kibu {

/// A string's number of ones among some ascending bits, less a centre; or the square of that.
struct OnesMoment {
  std::vector<int> bits;
  double centre = 0;
  bool is_squared = false;
};

/// Any weight for each value of a few bits, of which the first is least significant.
struct WeightTable {
  std::vector<int> bits;
  std::vector<double> weights;
};

/// A weight for each string. Parities and the probabilities of single strings are products.
using Statistic = std::variant<Product, OnesMoment, WeightTable>;

/// The mean of a statistic.
struct Finding {
  double raw = 0;
  double estimate = 0;
  /// NaN where the statistic touches a singular readout.
  double inverse = 0;
  /// The nearest value to `inverse` that a distribution can have.
  double target = 0;
  /// Of the difference between the estimate and the inverse.
  double standard_error = 0;
  /// Whether that difference is beyond chance, and large enough to matter.
  bool is_missed = false;

  double standard_errors() const { return std::abs(estimate - target) / standard_error; }
  bool is_worse_than_raw() const { return std::abs(estimate - target) > std::abs(raw - target); }
};

struct Findings {
  /// For each statistic in turn.
  std::vector<Finding> each;
  /// The most standard errors that chance explains among so many.
  double limit = 0;

  /// The sum of the squares of the standard errors by which statistics pass the limit.
  double misfit() const {
    double sum = 0;
    for (const Finding& found : each)
      sum += found.is_missed ? std::pow(found.standard_errors() - limit, 2) : 0;
    return sum;
  }
};

/// The statistics are on the marginal's closure, and so is the estimate, which may lack later bits that none
/// of them touches. It lists so many `draws` from a model, or is exact if that is 0. The `holders` have
/// disjoint shares of it, unless the readout is correlated: then it must be whole.
Findings check_against_inverse(const Context& context, const Marginal& marginal,
                               const std::vector<Statistic>& statistics, const Distribution& estimate,
                               double draws = 0, const Communicator& holders = Communicator::single());

/// The same for one statistic: the probability of the strings that repeat, as a multiple of the estimate's.
/// It shows peaks that are each too small to check. There is no finding unless the bits are misread
/// independently.
Findings check_repeated_strings(const Context& context, const Marginal& marginal,
                                const Distribution& whole_estimate);

/// Of so many statistics, as `Findings::limit`.
double limit_among(std::size_t statistics);
/// Of a statistic's root mean square weight. A calibration is rarely good enough to tell a smaller
/// difference, however many shots show it.
inline constexpr double least_effect = 0.02;

}  // namespace kibu
