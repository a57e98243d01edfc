// What single experiments and batches do around their work on a module.
#pragma once

#include <functional>

#include "core/boundary/module.hpp"
#include "estimator/marginal.hpp"
#include "kibu/counts.hpp"
#include "kibu/options.hpp"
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

/// Whether it is worth waking other threads, or starting a GPU.
backend::Size size_of(const Counts& counts, const Options& options, int resamples);

/// Does the work, with any failure as one of kibu's errors. Returns the kernels' times if the options ask.
std::vector<KernelTime> work_on(const boundary::Module* module, const Options& options,
                                const std::function<void()>& work);

/// Whether the CPU may take over from a back end that fails.
bool can_fall_back(const Options& options, const std::string& backend);
/// The warning that says so.
Diagnostic giving_up(const std::string& backend, const boundary::SolverFailure& failure);

}  // namespace kibu
