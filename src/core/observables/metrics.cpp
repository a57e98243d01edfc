#include "core/observables/metrics.hpp"

#include <cmath>

#include "core/distributions/distributions.hpp"

namespace kibu {

Comparison compare(const Distribution& estimate, const BitStrings& ideal_strings, const Communicator& ranks) {
  Comparison comparison{values_at(estimate, ideal_strings), 0, 0};
  for (const double value : estimate.values)
    (value > 0 ? comparison.positive_mass : comparison.negative_mass) += std::abs(value);
  ranks.sum(comparison.at_ideal.data(), comparison.at_ideal.size());
  comparison.positive_mass = ranks.sum_of(comparison.positive_mass);
  comparison.negative_mass = ranks.sum_of(comparison.negative_mass);
  return comparison;
}

Comparison compare(const Result& result, const BitStrings& ideal_strings, const Communicator& ranks) {
  Comparison comparison = compare(result.probabilities, ideal_strings);
  if (result.rest_size == 0) return comparison;
  const Comparison rest = compare(result.rest.probabilities, ideal_strings, ranks);
  for (std::size_t k = 0; k < rest.at_ideal.size(); ++k) comparison.at_ideal[k] += rest.at_ideal[k];
  comparison.positive_mass += rest.positive_mass;
  comparison.negative_mass += rest.negative_mass;
  return comparison;
}

std::vector<Quantity> metrics_of(const Comparison& estimate, const std::vector<double>& ideal) {
  double l1 = estimate.positive_mass + estimate.negative_mass;
  double overlap = 0;
  for (std::size_t k = 0; k < ideal.size(); ++k) {
    const double value = estimate.at_ideal[k];
    l1 += std::abs(value - ideal[k]) - std::abs(value);
    overlap += std::sqrt(std::max(value, 0.0) * ideal[k]);
  }
  // The fidelity needs a distribution, so it takes the positive part, renormalised.
  const double fidelity = estimate.positive_mass > 0 ? overlap * overlap / estimate.positive_mass : 0;
  return {{"success_probability", total_of(estimate.at_ideal), {}},
          {"l1_score", 1 - l1 / 2, {}},
          {"negative_mass", estimate.negative_mass, {}},
          {"hellinger_fidelity", fidelity, {}}};
}

}  // namespace kibu
