#pragma once

#include "core/observables/conditions.hpp"
#include "estimator/observable_set.hpp"

namespace kibu {

/// Those of the bootstrap, or more where standard errors need them.
int resamples_of(const Options& options, const Response& response);

/// Fills a result: the distribution, then its observables, metrics and intervals. It runs on the solver's
/// thread.
class Estimator {
 public:
  Estimator(const Context& context, Result& result);

  /// The problem whose answer `estimate` can be given, if there is one.
  const boundary::UnfoldingProblem* plain_problem() const { return main_ ? main_->plain_problem() : nullptr; }
  void estimate(std::optional<boundary::Estimate> solved = {});
  /// `workers` share out the resamples; each resample is solved by the context's ranks together.
  void bootstrap(const Calibration& calibration, const Communicator& workers);

 private:
  /// An estimate after post-selection, on the result's bits.
  struct Selected {
    Distribution probabilities;
    double kept = 1;
    /// Only under post-selection: their values, and the estimate before it.
    std::vector<double> observables;
    Distribution whole = {};
  };

  std::vector<int> solved_bits() const;
  void estimate_distribution(std::optional<boundary::Estimate> solved);
  Selected select(Distribution estimate, const Communicator& holders) const;
  void list_outcomes(Distribution own);
  void record(const boundary::Estimate& estimate);
  std::vector<Quantity> metrics_for(const Distribution& probabilities) const;
  bool resamples_distribution() const {
    return main_ && (context_.options.bootstrap > 0 || !selection_.empty());
  }
  bool resamples_observables() const { return !selection_.empty() || observables_.needs_resamples(); }
  /// For each resample: what is kept, the leading outcomes, the metrics, and the observables, as far as those
  /// are resampled.
  std::vector<std::vector<double>> resample(const std::vector<std::size_t>& numbers,
                                            const Calibration& calibration, const BitStrings& leading);
  std::vector<double> quantities_of(Distribution estimate, const BitStrings& leading) const;
  /// The same, with a row for each quantity.
  std::vector<std::vector<double>> resample_all(const Calibration& calibration, const BitStrings& leading,
                                                const Communicator& workers);

  const Context& context_;
  Result& result_;
  std::vector<int> bits_;
  Distribution ideal_;
  PostSelection selection_;
  ObservableSet observables_;
  /// Null where the observables alone are wanted, and need no distribution.
  std::unique_ptr<MarginalEstimator> main_;
};

}  // namespace kibu
