#pragma once

#include "estimator/context.hpp"

namespace kibu {

/// What estimating an observable has shown besides its value.
struct ObservableEvidence {
  /// The observable lies within `scale` of `constant`.
  double constant = 0;
  double scale = 0;
  /// The part of `scale` in terms that have no inverse.
  double undetermined = 0;
  /// The value by the inverse, which is the value itself unless terms were unfolded.
  double unbiased = 0;
  /// The bias that correcting for correlations may have left.
  double truncation_error = 0;
  /// A bit whose calibration saw no misreading of one state, and the shots of that state; none while those
  /// are 0.
  int flawless_bit = 0;
  double flawless_shots = 0;
};

/// Adds a warning for each kind of flaw among the result's observables.
void judge_observables(const Context& context, const std::vector<ObservableEvidence>& evidence,
                       Result& result);

}  // namespace kibu
