// One class for each method. It words a marginal as that method's problem, and holds the session in the
// module.
#pragma once

#include "estimator/marginal.hpp"

namespace kibu {

/// What a marginal is estimated for.
struct Purpose {
  /// The marginal of an observable has no history, and does without a prior or start that it cannot use.
  bool is_auxiliary = false;
  /// Strings for the history.
  BitStrings watched = {};
  /// Has plain unfolding go on for longer, and with momentum.
  bool persists = false;
};

class Solver {
 public:
  Solver(const Context& context, const Marginal& marginal) : context_(context), marginal_(marginal) {}
  virtual ~Solver() = default;

  /// The ranks that hold disjoint shares of an estimate.
  virtual const Communicator& holders() const { return Communicator::single(); }
  /// On the marginal's closure, and not yet normalised.
  virtual boundary::Estimate solve() = 0;
  /// For the methods that pose one.
  virtual const boundary::UnfoldingProblem* plain_problem() const { return nullptr; }

  // The rest come after `solve`.
  /// On the marginal's closure; null for a method without a model.
  virtual const boundary::ModelFit* fit() const { return nullptr; }
  /// Sources for `shots[i]` shots of each of the marginal's strings in turn.
  virtual BitStrings correct(const Distribution& /*estimate*/, const std::vector<std::int64_t>& /*shots*/) {
    throw Error("unsupported", "this method corrects no single shots");
  }
  virtual void prepare_resamples(const Distribution& /*estimate*/) {}
  /// How many resamples are best given to `resolve_all` together.
  virtual std::size_t batch_size() const { return session_ ? session_->batch_size() : 1; }
  virtual std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& resamples);
  /// Frees the operator, where no resample will need it.
  virtual void release() { session_.reset(); }

 protected:
  virtual boundary::Measurement measurement_of(const Sample& sample) const {
    return {sample.frequencies, sample.response->for_solver()};
  }
  boundary::IterativeProblem problem_for(const Purpose& purpose) const;
  /// Opens the session and solves, counting the first as set-up.
  boundary::Estimate solve_with(const std::function<std::unique_ptr<boundary::Session>()>& open);

  const Context& context_;
  const Marginal& marginal_;
  std::unique_ptr<boundary::Session> session_;
};

/// `method` is not `automatic`.
std::unique_ptr<Solver> solver_for(Method method, const Context& context, const Marginal& marginal,
                                   const Purpose& purpose);
std::unique_ptr<Solver> plain_solver(Method method, const Context& context, const Marginal& marginal,
                                     const Purpose& purpose);
std::unique_ptr<Solver> learning_solver(Method method, const Context& context, const Marginal& marginal,
                                        const Purpose& purpose);

}  // namespace kibu
