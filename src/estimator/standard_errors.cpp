#include "estimator/standard_errors.hpp"

#include <algorithm>
#include <cmath>

#include "response/blocks.hpp"
#include "response/twirling/flip_draws.hpp"

namespace kibu {

StandardErrors::StandardErrors(const UnbiasedWeights& weights, const boundary::Moments& moments,
                               const Counts& counts)
    : sums_(weights.sums()), moments_(moments), shots_(counts.shots), means_(sums_.sums()) {
  // Flips that are not told cannot be corrected for, under any response.
  const FlipDraws untold = single_draws(counts.circuit_flips.empty() ? circuits_of(counts) : 0);
  check_circuit_flips(counts);
  for (int sum = 0; sum < sums_.sums(); ++sum) {
    for (int term = sums_.sum_starts[sum]; term < sums_.sum_starts[sum + 1]; ++term)
      means_[sum] += sums_.weights[term] * moments.means[term];
    effects_.push_back(weights.effects_on(sum, moments));
    add_scatter_beyond_shots(counts, untold, sums_, sum, effects_.back());
  }
  for (std::size_t factor = 0; factor < sums_.factors.size(); ++factor)
    magnifications_.push_back(magnification_of(weights.block_of(static_cast<int>(factor))));
}

double StandardErrors::shot_covariance(int a, int b) const {
  const double product =
      moments_.products[sums_.wants_products ? static_cast<std::size_t>(a) * sums_.sums() + b : a];
  const double covariance = product - means_[a] * means_[b];
  return (a == b ? std::max(covariance, 0.0) : covariance) / shots_;
}

double StandardErrors::calibration_covariance(int a, int b) const {
  double total = 0;
  auto other = effects_[b].begin();
  for (const auto& [number, effect] : effects_[a]) {
    while (other != effects_[b].end() && other->first < number) ++other;
    if (other != effects_[b].end() && other->first == number) total += effect * other->second;
  }
  return total;
}

double StandardErrors::of(int sum) const {
  return std::sqrt(shot_covariance(sum, sum) + calibration_covariance(sum, sum));
}

std::vector<double> StandardErrors::covariance() const {
  std::vector<double> matrix;
  for (int a = 0; a < sums_.sums(); ++a) {
    for (int b = 0; b < sums_.sums(); ++b)
      matrix.push_back(shot_covariance(a, b) + calibration_covariance(a, b));
  }
  return matrix;
}

/// Wilson's interval for a term of two values, applied to the term that swings the most. Near the end of its
/// range a sum may have no shot against it, and then its standard error alone would claim too much.
Interval StandardErrors::interval(int sum, double value) const {
  constexpr double z = 1.959964;
  double swing = 0;
  double pull = 0;
  for (int term = sums_.sum_starts[sum]; term < sums_.sum_starts[sum + 1]; ++term) {
    bool is_signed = false;
    for (int use = sums_.term_starts[term]; use < sums_.term_starts[term + 1]; ++use) {
      const boundary::TermSums::Factor& factor = sums_.factors[sums_.uses[use]];
      const double* values = &sums_.values[factor.first_value];
      is_signed = is_signed || *std::min_element(values, values + (1 << factor.bits)) < -0.999;
    }
    const double half_range = std::sqrt(std::max(moments_.squares[term], 1.0)) / (is_signed ? 1 : 2);
    if (std::abs(sums_.weights[term]) * half_range <= swing) continue;
    swing = std::abs(sums_.weights[term]) * half_range;
    pull = sums_.weights[term] * ((is_signed ? 0 : half_range) - moments_.means[term]);
  }
  const double added = z * z / shots_;
  const double centre = value + pull * added / (1 + added);
  const double from_shots =
      (shot_covariance(sum, sum) + swing * swing * added / shots_) / ((1 + added) * (1 + added));
  const double half = z * std::sqrt(from_shots + calibration_covariance(sum, sum));
  return {std::min(centre - half, value), std::max(centre + half, value)};
}

CalibrationEffects StandardErrors::of_calibration(int sum) const {
  const CalibrationEffects& all = effects_[sum];
  return {all.begin(), std::partition_point(all.begin(), all.end(), [](const auto& effect) {
            return effect.first < first_circuit_error;
          })};
}

double StandardErrors::overhead(int sum) const {
  double bound = 0;
  double scale = 0;
  for (int term = sums_.sum_starts[sum]; term < sums_.sum_starts[sum + 1]; ++term) {
    double product = std::abs(sums_.weights[term]);
    scale += product;
    for (int use = sums_.term_starts[term]; use < sums_.term_starts[term + 1]; ++use)
      product *= magnifications_[sums_.uses[use]];
    bound += product;
  }
  return scale > 0 ? std::pow(bound / scale, 2) : 1;
}

}  // namespace kibu
