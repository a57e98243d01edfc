#pragma once

#include "estimator/solvers/solver.hpp"

namespace kibu {

/// IBU with a free probability for each string: the methods full and reduced.
class PlainSolver final : public Solver {
 public:
  PlainSolver(Method method, const Context& context, const Marginal& marginal, const Purpose& purpose);
  ~PlainSolver() override { session_.reset(); }

  const Communicator& holders() const override { return *context_.ranks; }
  boundary::Estimate solve() override;
  const boundary::UnfoldingProblem* plain_problem() const override { return &problem_; }
  BitStrings correct(const Distribution& estimate, const std::vector<std::int64_t>& shots) override;
  void prepare_resamples(const Distribution& estimate) override;

 private:
  void add_prior_and_start(const Purpose& purpose);

  boundary::UnfoldingProblem problem_;
};

}  // namespace kibu
