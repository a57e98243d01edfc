// The methods to compare with. They take the mean rates of any response.
#pragma once

#include "estimator/solvers/solver.hpp"

namespace kibu {

class RawSolver final : public Solver {
 public:
  using Solver::Solver;
  boundary::Estimate solve() override { return std::move(resolve_all({marginal_.measured()}).front()); }
  std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& resamples) override;
};

class InverseSolver final : public Solver {
 public:
  using Solver::Solver;
  ~InverseSolver() override { session_.reset(); }
  boundary::Estimate solve() override;

 private:
  boundary::Measurement measurement_of(const Sample& sample) const override;

  boundary::IterativeProblem problem_;
};

class M3Solver final : public Solver {
 public:
  using Solver::Solver;
  ~M3Solver() override { session_.reset(); }
  boundary::Estimate solve() override;

 private:
  boundary::Measurement measurement_of(const Sample& sample) const override {
    return {sample.frequencies, {sample.response->mean_blocks()}};
  }

  boundary::M3Problem problem_;
};

}  // namespace kibu
