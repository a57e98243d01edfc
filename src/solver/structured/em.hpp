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

/// Called with each fit that is accepted, just after its pass over the shots.
using FitObserver = std::function<void(const Fit&)>;

/// EM with squared extrapolation (Varadhan and Roland, 2008), which is dropped wherever it would lower the
/// likelihood. It ends once a pass gains no more than the tolerance, or after `max_passes`.
Fit fit_by_em(Inference& inference, const ShotShare& shots, Mixture start, double tolerance, int max_passes,
              boundary::Monitor& monitor, const FitObserver& observer = {});

}  // namespace kibu::solver
