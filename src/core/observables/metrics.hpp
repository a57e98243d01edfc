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

/// The ranks hold disjoint shares of the estimate.
Comparison compare(const Distribution& estimate, const BitStrings& ideal_strings,
                   const Communicator& ranks = Communicator::single());
/// The same for a result and its rest.
Comparison compare(const Result& result, const BitStrings& ideal_strings, const Communicator& ranks);

/// success_probability, l1_score, negative_mass and hellinger_fidelity. `ideal` is positive and sums to 1.
std::vector<Quantity> metrics_of(const Comparison& estimate, const std::vector<double>& ideal);

}  // namespace kibu
