#pragma once

#include <cstdint>

namespace kibu {

/// What the tolerance bounds.
enum class StopRule {
  step,  ///< one step changed the distribution by at most the tolerance, in l1
  gap    ///< the likelihood (with a prior, the posterior) is within the tolerance of its maximum
};

/// When the iteration stops, and what it does on the way.
struct IterationSettings {
  double tolerance = 1e-4;         ///< The bound of the stopping rule.
  int max_iterations = 1000;       ///< The iteration ends here even if it has not converged.
  StopRule stop = StopRule::step;  ///< What the tolerance bounds.
  /// Whether to take fewer iterations by momentum, which never lowers the likelihood.
  bool accelerate = false;
  /// Keep only this many strings after iteration `keep_after`; 0 keeps all.
  std::int64_t keep_top = 0;
  int keep_after = 1;  ///< The iteration after which `keep_top` acts.
};

/// How an iteration ended.
struct Convergence {
  int iterations = 0;      ///< The applications of the response and its transpose.
  bool converged = false;  ///< Whether the stopping rule was met before the limit.
  /// The l1 size of the last step.
  double step = 0;
  /// Mean per shot, natural logarithm.
  double log_likelihood = 0;
  /// The mean log-likelihood is at most this far below its maximum over the tracked strings.
  double likelihood_gap = 0;
};

}  // namespace kibu
