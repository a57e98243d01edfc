#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "estimator/observable_set.hpp"
#include "estimator/verdicts/verdicts.hpp"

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

}  // namespace

std::string named(const Quantity& observable) { return "the observable " + in_quotes(observable.name); }

void warn_of_first(const Diagnostics& of_a_kind, Diagnostics& warnings) {
  if (of_a_kind.empty()) return;
  const std::size_t more = of_a_kind.size() - 1;
  warnings.push_back(of_a_kind.front()
                         .amid("", more > 0 ? fmt::format(" (and so for {} more)", more) : "")
                         .with("more", static_cast<double>(more)));
}

void judge_observables(const Context& context, const std::vector<ObservableEvidence>& evidence,
                       Result& result) {
  Diagnostics undetermined;
  Diagnostics noisy;
  Diagnostics beyond;
  Diagnostics biased;
  Diagnostics truncated;
  Diagnostics unseen;
  const double shots = likely_shots(context.counts);
  const double tolerable_bias = negligible_bias + 2 * share_of_prior(context);
  for (std::size_t k = 0; k < evidence.size(); ++k) {
    const Quantity& observable = result.observables[k];
    const ObservableEvidence& known = evidence[k];
    const auto say = [&](Diagnostics& of_a_kind, const char* code, const std::string& words) -> Diagnostic& {
      return of_a_kind.emplace_back(code, named(observable) + " " + words)
          .with("observable", static_cast<double>(k))
          .with("estimate", observable.value);
    };
    if (known.undetermined > 0) {
      say(undetermined, "observable_undetermined",
          "touches a bit whose readout is singular, so the counts do not determine it");
      continue;
    }
    const double error =
        observable.standard_error.value_or(known.scale * std::sqrt(observable.overhead / shots));
    const double in_range =
        std::clamp(known.unbiased, known.constant - known.scale, known.constant + known.scale);
    if (known.truncation_error > std::max(error, negligible_truncation * known.scale)) {
      say(truncated, "observable_truncated",
          std::isinf(known.truncation_error)
              ? "is too wide, or its readout too poor, to correct for correlations, so it uses each qubit's "
                "mean rates, and may be biased beyond its error"
              : fmt::format("is corrected for the links only to about {:.1g}, which its error leaves out",
                            known.truncation_error))
          .with("truncation_error", known.truncation_error);
    }
    // One misreading moves a parity by 2.
    if (known.flawless_shots > 0 && 2 * unseen_in_calibration / known.flawless_shots * known.scale >
                                        std::max(2 * error, negligible_truncation * known.scale)) {
      const int qubit = context.qubits[known.flawless_bit];
      say(unseen, "observable_errors_unseen",
          fmt::format("may be off by more than its error, since qubit {} was never misread in a calibration "
                      "of only {:.0f} shots",
                      qubit, known.flawless_shots))
          .with("shots", known.flawless_shots)
          .on_bits({known.flawless_bit})
          .on_qubits({qubit});
    }
    const double widest = (1 + negligible_bias + 2 * unseen_in_counts / shots) * known.scale + 4 * error;
    if (!(error < useless_error * known.scale) && observable.overhead > notable_overhead) {
      say(noisy, "observable_too_noisy",
          fmt::format("is too noisy to use: {:.3g} with a standard error of {:.2g}, since correcting so many "
                      "bits takes up to {:.2g} times the shots",
                      observable.value, error, observable.overhead))
          .with("standard_error", error)
          .with("overhead", observable.overhead);
    } else if (std::abs(observable.value - known.constant) > widest) {
      say(beyond, "observable_out_of_range",
          fmt::format("is {:.4g}, beyond its range by more than chance; the calibration overstates the "
                      "errors of its bits",
                      observable.value));
    } else if (context.response().is_product() &&
               std::min(std::abs(observable.value - in_range), std::abs(observable.value - known.unbiased)) >
                   3 * error + tolerable_bias * known.scale) {
      say(biased, "observable_biased",
          fmt::format("is {:.4g} by {}, but {:.4g} by the unbiased `--estimator inverse`", observable.value,
                      observable.estimator, known.unbiased))
          .with("inverse", known.unbiased);
    }
  }
  for (const Diagnostics* of_a_kind : {&undetermined, &noisy, &beyond, &biased, &truncated, &unseen})
    warn_of_first(*of_a_kind, result.diagnostics);
}

}  // namespace kibu
