#pragma once

#include "estimator/solvers/solver.hpp"

namespace kibu {

/// The structured method, which hands over to plain IBU where that suits the shots better.
class StructuredSolver final : public Solver {
 public:
  StructuredSolver(const Context& context, const Marginal& marginal, Purpose purpose)
      : Solver(context, marginal), purpose_(std::move(purpose)) {}
  ~StructuredSolver() override { session_.reset(); }

  const Communicator& holders() const override { return plain_ ? plain_->holders() : Solver::holders(); }
  boundary::Estimate solve() override;
  const boundary::ModelFit* fit() const override { return &fit_; }
  BitStrings correct(const Distribution& estimate, const std::vector<std::int64_t>& shots) override {
    return plain_ ? plain_->correct(estimate, shots)
                  : structured_->correct(shots, context_.options.correction);
  }
  void prepare_resamples(const Distribution& estimate) override {
    if (plain_) plain_->prepare_resamples(estimate);
  }
  std::size_t batch_size() const override { return plain_ ? plain_->batch_size() : Solver::batch_size(); }
  std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& resamples) override {
    return plain_ ? plain_->resolve_all(resamples) : Solver::resolve_all(resamples);
  }
  void release() override { plain_ ? plain_->release() : Solver::release(); }

 private:
  Purpose purpose_;
  boundary::StructuredProblem problem_;
  boundary::StructuredSession* structured_ = nullptr;  // `session_`, as what it is
  boundary::ModelFit fit_;
  std::unique_ptr<Solver> plain_;
};

}  // namespace kibu
