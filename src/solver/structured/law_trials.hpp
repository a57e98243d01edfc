// Fits many laws at once, each as if it were the only one, by EM on a sample of the readings.
#pragma once

#include "solver/structured/inference.hpp"

namespace kibu::solver {

struct TrialOutcome {
  /// In nats.
  double gain = 0;
  /// Over the sample's shots, the sum of the law's mean factor less 1.
  double credit = 0;
};

/// Fits the shares of the base's laws. `windows` are those of an E step under them on readings with these
/// `shots`, and are overwritten. Each of the peaks counts as `peak_shots` further shots.
std::vector<TrialOutcome> fit_each_alone(Mixture& base, const CountWindows& windows,
                                         const std::vector<double>& shots, const BitStrings& peaks,
                                         double peak_shots, const boundary::Monitor& monitor);

}  // namespace kibu::solver
