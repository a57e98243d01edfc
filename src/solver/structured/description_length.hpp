// The one rule of the search: a part of the model stays if it shortens the description of the shots, in nats,
// by more than its own description takes (minimum description length).
#pragma once

#include "solver/structured/em.hpp"

namespace kibu::solver {

/// A peak of one shot is the same as a shot of the base.
inline constexpr double fewest_peak_shots = 1.5;

/// A parameter that so many shots determine.
inline double parameter_length(double shots) { return std::log1p(shots) / 2; }

/// One of `peaks` peaks, with about so many shots. The base names its string, in any order among the others,
/// so a peak is cheap if it is like the rest and dear if it is a misreading of one.
inline double peak_length(double log_base, double shots, double peaks) {
  return -log_base - std::log(peaks) + 1 + parameter_length(shots);
}

/// A law with these probabilities of its values.
double law_length(const std::vector<double>& shares, double shots);

/// What each peak saves, less its own length.
std::vector<double> evidence_for_peaks(const Fit& fit, double shots);

double model_length(const Mixture& mixture, double shots);

/// The shots and the whole model.
inline double description_length(const Fit& fit, double shots) {
  return model_length(fit.mixture, shots) - shots * fit.expected.log_likelihood;
}

}  // namespace kibu::solver
