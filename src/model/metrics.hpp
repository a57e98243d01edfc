#pragma once

#include <vector>

#include "kibu/result.hpp"

namespace kibu {

/// An estimate seen from an ideal distribution: its values at the ideal's strings, and sums over all its
/// values.
struct Comparison {
  std::vector<double> at_ideal;
  double positive_mass = 1;
  double negative_mass = 0;
};

Comparison compare(const Distribution& estimate, const BitStrings& ideal_strings);

/// success_probability, l1_score, negative_mass and hellinger_fidelity. `ideal` is positive and sums to 1.
std::vector<Quantity> metrics_of(const Comparison& estimate, const std::vector<double>& ideal);

}  // namespace kibu
