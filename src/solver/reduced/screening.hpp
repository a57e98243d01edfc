#pragma once

#include <memory>

#include "solver/reduced/screened_operator.hpp"
#include "solver/session/unfolding.hpp"

namespace kibu::solver {

/// Chooses what to screen, solves, and checks the choice against exact rows; a failed check solves again with
/// more.
class Screening {
 public:
  Screening(const boundary::UnfoldingProblem& problem, const Subspace& space, Unfolding& unfolding,
            MatrixLimits limits, boundary::Monitor& monitor);

  /// Both throw MatrixTooLarge.
  boundary::Estimate solve();
  /// Reuses the matrix's pattern with the subspace's current frequencies and response.
  boundary::Estimate resolve(bool same_response);
  /// The matrix for resamples, with the subspace's current response. Unless `abrupt`, its pattern stays.
  const ScreenedOperator& for_resamples(bool same_response);
  /// Whether strings can drop to zero abruptly or start far from the data, so that no single screen suits the
  /// whole run.
  bool abrupt() const;

 private:
  Screen guess_screen() const;
  /// From a short trial run. Also estimates the number of iterations.
  Screen trial_screen(int& expected);
  void choose_threshold(Screen& screen, double allowed_flow) const;
  double dropped_flow(const Screen& actual);

  const boundary::UnfoldingProblem& problem_;
  const Subspace& space_;
  Unfolding& unfolding_;
  MatrixLimits limits_;
  boundary::Monitor& monitor_;
  std::unique_ptr<ScreenedOperator> response_;
  bool resampling_ = false;
};

}  // namespace kibu::solver
