#include "estimator/verdicts/observables.hpp"

#include <algorithm>
#include <cmath>

#include "core/options/validation.hpp"
#include "estimator/verdicts/wording.hpp"

namespace kibu {
namespace {

/// In parts of an observable's scale: a bias too small to mention, and an error too large to be of use.
constexpr double negligible_truncation = 0.002;
constexpr double negligible_bias = 0.005;
constexpr double useless_error = 0.25;
/// Below this, the noise is that of the shots and not of correcting them.
constexpr double notable_overhead = 2;
/// So many misreadings may be missing from a calibration by chance, and so many from the counts.
constexpr double unseen_in_calibration = 2;
constexpr double unseen_in_counts = 10;

/// The share of the estimate that a prior can take from the shots.
double share_of_prior(const Context& context) {
  const Options& options = context.options;
  double excess = std::abs(options.prior_default - 1) * std::exp2(std::min(context.counts.width(), 100));
  for (const double alpha : options.prior.values) excess += std::abs(alpha - 1);
  return std::min(excess / likely_shots(context.counts), 1.0);
}

/// One warning for all observables with a flaw.
class SharedWarning {
 public:
  template <class Describe>
  void add(Describe describe) {
    if (count_++ == 0) first_ = describe();
  }
  void give(Diagnostics& warnings) const {
    if (count_ > 0) warnings.push_back(wording::and_so_for_more(first_, count_ - 1));
  }

 private:
  std::string first_;
  int count_ = 0;
};

}  // namespace

void judge_observables(const Context& context, const std::vector<ObservableEvidence>& evidence,
                       Result& result) {
  SharedWarning undetermined;
  SharedWarning noisy;
  SharedWarning beyond;
  SharedWarning biased;
  SharedWarning truncated;
  SharedWarning unseen;
  const double shots = likely_shots(context.counts);
  const double tolerable_bias = negligible_bias + 2 * share_of_prior(context);
  for (std::size_t k = 0; k < evidence.size(); ++k) {
    const Quantity& observable = result.observables[k];
    const ObservableEvidence& known = evidence[k];
    if (known.undetermined > 0) {
      undetermined.add([&] { return wording::undetermined(observable); });
      continue;
    }
    const double error =
        observable.standard_error.value_or(known.scale * std::sqrt(observable.overhead / shots));
    const double in_range =
        std::clamp(known.unbiased, known.constant - known.scale, known.constant + known.scale);
    if (known.truncation_error > std::max(error, negligible_truncation * known.scale))
      truncated.add([&] { return wording::truncated(observable, known.truncation_error); });
    // One misreading moves a parity by 2.
    if (known.flawless_shots > 0 && 2 * unseen_in_calibration / known.flawless_shots * known.scale >
                                        std::max(2 * error, negligible_truncation * known.scale))
      unseen.add([&] {
        return wording::errors_unseen(observable, context.qubits[known.flawless_bit], known.flawless_shots);
      });
    const double widest = (1 + negligible_bias + 2 * unseen_in_counts / shots) * known.scale + 4 * error;
    if (!(error < useless_error * known.scale) && observable.overhead > notable_overhead) {
      noisy.add([&] { return wording::too_noisy(observable, error); });
    } else if (std::abs(observable.value - known.constant) > widest) {
      beyond.add([&] { return wording::out_of_range(observable); });
    } else if (context.response().is_product() &&
               std::min(std::abs(observable.value - in_range), std::abs(observable.value - known.unbiased)) >
                   3 * error + tolerable_bias * known.scale) {
      biased.add([&] { return wording::biased(observable, known.unbiased); });
    }
  }
  for (const SharedWarning* warning : {&undetermined, &noisy, &beyond, &biased, &truncated, &unseen})
    warning->give(result.diagnostics);
}

}  // namespace kibu
