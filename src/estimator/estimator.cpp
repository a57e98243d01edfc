#include "estimator/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "model/distributions.hpp"
#include "model/metrics.hpp"
#include "model/resampling.hpp"
#include "model/spread_outcomes.hpp"
#include "model/text.hpp"
#include "model/validation.hpp"

namespace kibu {
namespace {

std::vector<int> result_bits(const Context& context) {
  if (!context.options.marginal.empty()) return context.options.marginal;
  std::vector<int> bits(context.counts.width());
  std::iota(bits.begin(), bits.end(), 0);
  return bits;
}

Distribution ideal_on(const std::vector<int>& bits, const Options& options) {
  if (options.ideal.size() == 0) return {};
  Distribution ideal = without_zeros(given_on(options.ideal, bits, options).value_or(Distribution{}));
  ideal.values = normalised(std::move(ideal.values));
  return ideal;
}

}  // namespace

Estimator::Estimator(const Context& context, Result& result)
    : context_(context),
      result_(result),
      bits_(result_bits(context)),
      ideal_(ideal_on(bits_, context.options)),
      main_(context, bits_, false,
            context.options.history || context.options.method == Method::structured ? ideal_.strings
                                                                                    : BitStrings()),
      observables_(context) {}

std::vector<Quantity> Estimator::metrics_for(const Distribution& probabilities) const {
  return ideal_.size() > 0
             ? metrics_of(compare(probabilities, ideal_.strings, main_.holders()), ideal_.values)
             : std::vector<Quantity>{};
}

void Estimator::list_outcomes(Distribution own) {
  own = largest_first(own);
  std::vector<double> raw = values_at(main_.observed(), own.strings);
  Outcomes listed{std::move(own), std::move(raw)};
  const Communicator& holders = main_.holders();
  if (holders.size() > 1) {
    Outcomes rest = std::move(listed);
    listed = take_leading(rest, context_.options.top, holders);
    if (context_.options.gathers) {
      merge_outcomes(rest, holders,
                     [&](const Outcomes& piece) { append(listed, piece, 0, piece.raw.size()); });
    } else {
      result_.rest_size = static_cast<std::size_t>(holders.sum_of(static_cast<double>(rest.raw.size())));
      result_.rest = std::move(rest);
    }
  }
  result_.probabilities = std::move(listed.probabilities);
  result_.raw = std::move(listed.raw);
}

void Estimator::record(const boundary::Estimate& estimate) {
  result_.method = main_.method();
  result_.convergence = estimate.convergence;
  if (!maximises_likelihood(result_.method)) result_.convergence.log_likelihood = std::nan("");
  if (!unfolds(result_.method)) result_.convergence.likelihood_gap = std::nan("");
  result_.model = estimate.model;
  result_.check = main_.check();
  result_.corrected = main_.take_corrected();
  result_.response = estimate.response;
  result_.tracked = estimate.tracked;
  result_.entries = estimate.entries;
  result_.dropped_flow = estimate.dropped_flow;
  result_.screening_error = estimate.screening_error;
  result_.seconds.setup += estimate.setup_seconds;
  result_.metrics = metrics_for(estimate.probabilities);
  for (const boundary::Snapshot& snapshot : estimate.history) {
    result_.history.push_back({snapshot.iteration, snapshot.step, snapshot.log_likelihood,
                               snapshot.watched.empty()
                                   ? std::vector<Quantity>{}
                                   : metrics_of({snapshot.watched, 1, 0}, ideal_.values)});
  }
}

void Estimator::estimate() {
  const Options& options = context_.options;
  boundary::Estimate estimate = main_.solve();
  record(estimate);
  list_outcomes(std::move(estimate.probabilities));
  const std::vector<double> values = observables_.evaluate();
  for (std::size_t k = 0; k < values.size(); ++k)
    result_.observables.push_back({options.observables[k].name, values[k], {}});

  std::vector<std::string>& warnings = result_.warnings;
  warnings.insert(warnings.end(), estimate.warnings.begin(), estimate.warnings.end());
  if (!estimate.convergence.converged) {
    const bool by_gap = options.iteration.stop == StopRule::gap;
    warnings.push_back(
        fmt::format("not converged after {} iterations: the {} is {:.3g}; raise --max-iterations{}",
                    estimate.convergence.iterations, by_gap ? "likelihood gap" : "last step",
                    by_gap ? estimate.convergence.likelihood_gap : estimate.convergence.step,
                    options.iteration.accelerate || !unfolds(result_.method) ? "" : " or use --accelerate"));
  }
  if (result_.model && context_.counts.shots == 0) {
    warnings.push_back(
        fmt::format("the number of shots is unknown, so the model was sized for {:.0f}; give --shots",
                    likely_shots(context_.counts)));
  }
  if (const std::optional<SelfCheck>& check = result_.check; check && check->standard_errors > check->limit) {
    warnings.push_back(
        fmt::format("the result misses some structure: {} of bit{} {} is {:.3f} in it, but {:.3f} by the "
                    "exact inverse, {:.1f} standard "
                    "errors away; estimate such quantities with --observable",
                    check->bits.size() == 1 ? "<Z>" : "the parity", check->bits.size() == 1 ? "" : "s",
                    as_ranges(check->bits), check->value, check->inverse, check->standard_errors));
  }
  if (!observables_.converged())
    warnings.emplace_back("some observables did not converge; raise --max-iterations");
  if (options.screening > 0 && estimate.screening_error > options.screening) {
    warnings.push_back(fmt::format(
        "screening may have caused an l1 error of {:.2g}, more than --screening allows; --exact has none",
        estimate.screening_error));
  }
  if (options.history && ideal_.size() > 0 && main_.sums_out()) {
    warnings.emplace_back("--marginal splits a crosstalk block, so the history has no metrics");
  }
}

void Estimator::bootstrap(const Calibration& calibration, const Communicator& workers) {
  const Options& options = context_.options;
  BitStrings leading(result_.probabilities.width());
  for (std::size_t i = 0; i < std::min<std::size_t>(options.top, result_.probabilities.size()); ++i) {
    leading.append(result_.probabilities.strings, i);
  }
  const std::size_t quantities = leading.size() + result_.observables.size() + result_.metrics.size();
  const auto resamples = static_cast<std::size_t>(options.bootstrap);
  std::vector<double> samples(quantities * resamples);
  for (auto number = static_cast<std::size_t>(workers.rank()); number < resamples; number += workers.size()) {
    context_.monitor.check();
    std::mt19937_64 random = random_stream(options.seed, number);
    boundary::Measurement measurement{
        resampled(context_.measurement.frequencies, context_.counts.shots, random), {}};
    std::vector<std::string> repeated_warnings;
    if (result_.method != Method::raw) {
      measurement.blocks = resampled(calibration, random).response(result_.options.qubits, repeated_warnings);
    }
    const Distribution probabilities = main_.resolve(measurement).probabilities;
    std::vector<double> values = values_at(probabilities, leading);
    main_.holders().sum(values.data(), values.size());
    for (const double value : observables_.evaluate(&measurement)) values.push_back(value);
    for (const Quantity& metric : metrics_for(probabilities)) values.push_back(metric.value);
    for (std::size_t k = 0; k < quantities; ++k) samples[k * resamples + number] = values[k];
    context_.monitor.resample = static_cast<int>(number + 1);
  }
  workers.sum(samples.data(), samples.size());

  const double* next = samples.data();
  const auto next_interval = [&](double estimate) {
    next += resamples;
    return interval_around(estimate, {next - resamples, next});
  };
  for (std::size_t i = 0; i < leading.size(); ++i)
    result_.intervals.push_back(next_interval(result_.probabilities.values[i]));
  for (Quantity& observable : result_.observables) observable.interval = next_interval(observable.value);
  for (Quantity& metric : result_.metrics) metric.interval = next_interval(metric.value);
}

}  // namespace kibu
