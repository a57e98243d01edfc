#pragma once

#include "estimator/observable_set.hpp"
#include "observables/post_selection.hpp"

namespace kibu {

/// Whether the observables take their standard errors from resamples, even without a bootstrap.
bool has_resampled_errors(const Options& options, const Response& response);
int resamples_of(const Options& options, const Response& response);

/// Fills a result: the distribution, then its observables, metrics and intervals. It runs on the solver's
/// thread.
class Estimator {
 public:
  Estimator(const Context& context, Result& result);

  void estimate();
  /// `workers` share out the resamples; each resample is solved by the context's ranks together.
  void bootstrap(const Calibration& calibration, const Communicator& workers);

 private:
  /// An estimate after post-selection, on the result's bits.
  struct Selected {
    Distribution probabilities;
    double kept = 1;
    /// Only under post-selection.
    std::vector<double> observables;
  };

  std::vector<int> solved_bits() const;
  Selected select(Distribution estimate, const Communicator& holders) const;
  void list_outcomes(Distribution own);
  void record(const boundary::Estimate& estimate);
  std::vector<Quantity> metrics_for(const Distribution& probabilities) const;
  bool resamples_observables() const { return !selection_.empty() || observables_.needs_resamples(); }
  /// The leading outcomes, the metrics, what is kept, and the observables if they need it.
  std::vector<std::vector<double>> resample(const std::vector<std::size_t>& numbers,
                                            const Calibration& calibration, const BitStrings& leading);
  std::vector<double> quantities_of(Distribution estimate, const Sample& resample, const BitStrings& leading);
  void take_errors_from(const std::vector<std::vector<double>>& samples);

  const Context& context_;
  Result& result_;
  std::vector<int> bits_;
  Distribution ideal_;
  PostSelection selection_;
  ObservableSet observables_;
  MarginalEstimator main_;
};

}  // namespace kibu
