#pragma once

#include "estimator/choice.hpp"

namespace kibu {

/// The distribution of some of the counts' bits: the result's own, or those that an observable touches.
class MarginalEstimator {
 public:
  MarginalEstimator(const Context& context, std::vector<int> bits, const Purpose& purpose);

  const Marginal& marginal() const { return marginal_; }
  Method method() const { return chosen_.method; }
  const Communicator& holders() const { return chosen_.solver->holders(); }

  /// On the marginal's closure, where it can be judged; `finish` takes it to the bits that were asked for.
  /// `solved` is the answer to `plain_problem`, if a batch has found that already.
  boundary::Estimate solve(std::optional<boundary::Estimate> solved = {});
  const boundary::UnfoldingProblem* plain_problem() const { return chosen_.solver->plain_problem(); }
  Distribution finish(Distribution on_closure) const;

  // The rest come after `solve`.
  const boundary::ModelFit* fit() const { return chosen_.solver->fit(); }
  const std::optional<ModelVerdict>& verdict() const { return chosen_.verdict; }
  const std::optional<Diagnostic>& choice() const { return chosen_.choice; }
  /// The shots' corrections, if the options ask for them.
  BitStrings take_corrected() { return std::move(corrected_); }
  /// A resample on the marginal. If it has no frequencies, they are drawn for these bits alone, which is far
  /// cheaper than for all bits.
  Sample own_resample(const Sample& whole, std::mt19937_64& random) const;
  /// How many of those are best given to `resolve_all` together.
  std::size_t batch_size() const { return chosen_.solver->batch_size(); }
  /// Finished estimates.
  std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& own);

 private:
  void normalise(boundary::Estimate& estimate) const;
  void correct_shots(const Distribution& estimate);

  const Context& context_;
  Marginal marginal_;
  Purpose purpose_;
  Candidate chosen_;
  BitStrings corrected_;
};

}  // namespace kibu
