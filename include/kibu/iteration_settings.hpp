#pragma once

#include <cstdint>

namespace kibu {

enum class StopRule {
  step,  ///< one step changed the distribution by at most the tolerance, in l1
  gap    ///< the likelihood (with a prior, the posterior) is within the tolerance of its maximum
};

struct IterationSettings {
  double tolerance = 1e-4;
  int max_iterations = 1000;
  StopRule stop = StopRule::step;
  bool accelerate = false;
  /// Keep only this many strings after iteration `keep_after`; 0 keeps all.
  std::int64_t keep_top = 0;
  int keep_after = 1;
};

/// How an iteration ended.
struct Convergence {
  int iterations = 0;
  bool converged = false;
  /// The l1 size of the last step.
  double step = 0;
  /// Mean per shot, natural logarithm.
  double log_likelihood = 0;
  /// The mean log-likelihood is at most this far below its maximum over the tracked strings.
  double likelihood_gap = 0;
};

}  // namespace kibu
