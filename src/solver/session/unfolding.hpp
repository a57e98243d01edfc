#pragma once

#include <functional>

#include "core/boundary/module.hpp"
#include "kibu/kokkos/iteration.hpp"
#include "solver/device/primitives.hpp"

namespace kibu::solver {

/// The strings that a solver tracks, as this rank numbers them.
struct Tracked {
  Index count = 0;
  double on_all_ranks = 0;
  /// The index of each string, or -1 if this rank does not track it.
  std::function<Indices(const BitStrings&)> locate;
  std::function<BitStrings(const Indices&)> strings_at;
};

/// What the full and reduced solvers share: a problem's start, prior, history and result around the
/// iteration.
class Unfolding {
 public:
  Unfolding(const boundary::UnfoldingProblem& problem, Tracked tracked, const Communicator& ranks,
            boundary::Monitor& monitor);

  /// How many vectors of the tracked strings' length a problem needs.
  static int vectors_for(const boundary::UnfoldingProblem& problem);

  /// Puts the start into theta.
  void restart();
  const Vector& theta() const { return theta_; }
  const Prior& prior() const { return prior_; }

  /// Iterates from the start. The estimate has no probabilities until `read_out`.
  boundary::Estimate run(Operator& response, const Vector& p, const Iteration::Observer& observer = {});
  /// The same without a history, a likelihood or its gap, which a resample does not need.
  boundary::Estimate run_uncertified(Operator& response, const Vector& p);
  void read_out(boundary::Estimate& estimate) const;
  /// A few plain steps from the current theta, outside the history.
  void try_steps(Operator& response, const Vector& p, int steps, const Iteration::Observer& observer);

 private:
  const boundary::UnfoldingProblem& problem_;
  Tracked tracked_;
  const Communicator& ranks_;
  boundary::Monitor& monitor_;
  Vector theta_;
  Prior prior_;
  Indices watched_;
};

/// The entries of a vector that are large enough to report, with their strings.
Distribution reportable(const Vector& values, const std::function<BitStrings(const Indices&)>& strings_at);

}  // namespace kibu::solver
