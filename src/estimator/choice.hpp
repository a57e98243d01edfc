// Which method the default takes. The exact inverse is unbiased for any statistic, so it referees: the
// cheapest method whose result agrees with it is taken, and if none does, the one that comes nearest.
#pragma once

#include "estimator/solvers/solver.hpp"
#include "estimator/verdicts/verdicts.hpp"

namespace kibu {

/// A method, and what it has given so far.
struct Candidate {
  Method method;
  std::unique_ptr<Solver> solver;
  std::optional<boundary::Estimate> estimate = {};
  /// Where it was held against the inverse.
  std::optional<ModelVerdict> verdict = {};
  /// Why the default took it.
  std::optional<Diagnostic> choice = {};
};

/// The method that the options select, or else the cheapest that may suit the shots.
Candidate first_candidate(const Context& context, const Marginal& marginal, const Purpose& purpose);

/// Solves it unless a batch has done so, and tries dearer ones where the options allow that and it falls
/// short.
Candidate best_candidate(const Context& context, const Marginal& marginal, const Purpose& purpose,
                         Candidate first);

}  // namespace kibu
