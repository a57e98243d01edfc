#pragma once

#include <functional>

#include "solver/structured/inference.hpp"

namespace kibu::solver {

/// A mixture with its expectations on some shots.
struct Fit {
  Mixture mixture;
  Expectations expected;
  Convergence convergence;
};

struct EmSettings {
  Fitting fitting = Fitting::all;
  /// In log-likelihood for each shot: it ends once a pass gains no more.
  double tolerance = 0;
  int max_passes = 0;
  /// The frequency of one shot, if the base must also describe one copy of each peak, or else 0. It then
  /// learns what the peaks have in common, however few shots are left to it.
  double copy_weight = 0;
};

/// Called with each fit that is accepted, just after its pass over the shots.
using FitObserver = std::function<void(const Fit&)>;

/// EM with squared extrapolation (SQUAREM; Varadhan and Roland, 2008), which is dropped wherever it would
/// lower the likelihood. Under laws, the network's tables are fitted to the posterior that the network alone
/// gives.
Fit fit_by_em(Inference& inference, Mixture start, const EmSettings& settings, boundary::Monitor& monitor,
              const FitObserver& observer = {});

}  // namespace kibu::solver
