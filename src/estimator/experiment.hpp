#pragma once

#include "estimator/context.hpp"
#include "runtime/selection.hpp"

namespace kibu {

/// Counts that have been checked against their options and given their response. The arguments outlive it.
class Experiment {
 public:
  Experiment(const Counts& counts, const Calibration& calibration, const Options& options);

  int resamples() const { return resamples_; }
  /// Notes the back end in the result. The context refers to this experiment.
  Context context_on(const backend::Selection& selection, boundary::Monitor& monitor);

  /// With all that is known before solving.
  Result result;

 private:
  const Counts& counts_;
  const Options& options_;
  Sample measured_;
  std::vector<int> qubits_;
  int resamples_ = 0;
};

}  // namespace kibu
