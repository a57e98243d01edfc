#pragma once

#include <cmath>
#include <map>

#include "estimator/marginal_estimator.hpp"

namespace kibu {

/// Whether the options have the observables take their standard errors from resamples, even without a
/// bootstrap.
bool has_resampled_errors(const Options& options);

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

/// The options' observables. By default every term goes through the exact inverse, which is unbiased at any
/// weight. A term that is unfolded instead is unfolded on its own bits, unless the estimate `is_shaped`.
class ObservableSet {
 public:
  ObservableSet(const Context& context, Diagnostics& warnings);

  /// The bits that the terms touch, perhaps with repeats.
  std::vector<int> bits() const;
  std::vector<std::vector<int>> bits_of_each() const;

  /// Sets the result's observables, with their errors, covariance and warnings.
  void estimate(Result& result);
  /// These two come after `estimate`. Where terms were unfolded, the method is that of the first.
  Method method() const;
  bool converged() const { return converged_; }
  /// The values under a distribution whose bit k is bit `held[k]`, and of which the `holders` have shares.
  std::vector<double> summed_over(const Distribution& distribution, const std::vector<int>& held,
                                  const Communicator& holders) const;

  /// One observable's value at each of such strings.
  std::vector<double> values_at(std::size_t observable, const BitStrings& strings,
                                const std::vector<int>& held) const;

  /// Whether the intervals need resamples. Otherwise all values are plain means, and `estimate` gives them.
  bool needs_resamples() const { return !groups_.empty(); }
  std::vector<double> resolve(const Sample& resample);
  /// Replaces the errors and the covariance. `samples` has each observable's values in the resamples.
  void take_errors_from(const std::vector<std::vector<double>>& samples, Result& result) const;

 private:
  struct Term {
    std::size_t observable;
    double weight;
    Product product;
    bool unfolded = false;
  };
  /// Of an observable as it was given, since expanding its terms rescales them.
  struct Range {
    double centre = 0;
    double scale = 0;
    void add(double weight, const Product& product) {
      centre += product.bits.empty() ? weight : 0;
      scale += product.bits.empty() ? 0 : std::abs(weight);
    }
  };
  struct Group {
    std::unique_ptr<MarginalEstimator> estimator;
    std::vector<std::size_t> terms;
  };

  Method direct_method() const;
  void add_expanded(std::size_t observable, double weight, Expansion&& expansion);
  Product product_of(const std::string& letters, std::optional<BitOrder> order, Diagnostics& warnings) const;
  /// Adds every term that has an inverse, in order.
  void add_terms_to(UnbiasedWeights& weights);
  std::vector<double> values_from(const boundary::Moments& moments, const Sample* resample);
  void set_errors(const boundary::Moments& moments, Result& result) const;
  void add_undetermined(Result& result) const;
  /// Also names each observable's estimators.
  std::vector<ObservableEvidence> gather_evidence(const boundary::Moments& moments, Result& result) const;

  const Context& context_;
  std::unique_ptr<UnbiasedWeights> weights_;
  std::vector<Term> terms_;
  /// Each term's place among those with an inverse, or -1.
  std::vector<int> inverted_;
  std::map<std::vector<int>, Group> groups_;
  std::vector<double> constants_;
  std::vector<Range> ranges_;
  /// For each observable, the bias that correcting for correlations may have left.
  std::vector<double> truncation_errors_;
  bool converged_ = true;
};

}  // namespace kibu
