#pragma once

#include "estimator/observable_set.hpp"

namespace kibu {

/// Fills a result: the distribution, then its observables, metrics and intervals. It runs on the solver's
/// thread.
class Estimator {
 public:
  Estimator(const Context& context, Result& result);

  void estimate();
  /// `workers` share out the resamples; each resample is solved by the context's ranks together.
  void bootstrap(const Calibration& calibration, const Communicator& workers);

 private:
  void list_outcomes(Distribution own);
  void record(const boundary::Estimate& estimate);
  std::vector<Quantity> metrics_for(const Distribution& probabilities) const;

  const Context& context_;
  Result& result_;
  std::vector<int> bits_;
  Distribution ideal_;
  Part main_;
  ObservableSet observables_;
};

}  // namespace kibu
