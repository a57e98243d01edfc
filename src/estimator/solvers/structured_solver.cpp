#include "estimator/solvers/structured_solver.hpp"

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "estimator/solvers/hand_over.hpp"
#include "estimator/solvers/law_groups.hpp"

namespace kibu {

boundary::Estimate StructuredSolver::solve() {
  const Options& options = context_.options;
  problem_ = {problem_for(purpose_), options.structure, options.top, options.seed};
  problem_.named_groups = named_groups(context_, marginal_);
  problem_.hinted_groups = hinted_groups(context_, marginal_);
  boundary::Estimate estimate = solve_with([&] {
    auto session = context_.module->open_structured(problem_, *context_.ranks, context_.monitor);
    structured_ = session.get();
    return session;
  });
  fit_ = structured_->fit();
  const std::string reason = reason_to_hand_over(context_, problem_, fit_);
  if (reason.empty()) return estimate;

  session_.reset();
  const Method plain = resolved_method({}, marginal_.width());
  fit_.model.draws = 0;
  fit_.model.handed_over_to = name_of(plain);
  plain_ = solver_for(plain, context_, marginal_, purpose_);
  estimate = plain_->solve();
  estimate.warnings.emplace_back(
      "handed_over", fmt::format("handed over to plain IBU ({}): {}", fit_.model.handed_over_to, reason));
  return estimate;
}

}  // namespace kibu
