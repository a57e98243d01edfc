#include "estimator/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/observables/metrics.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/spread_outcomes.hpp"
#include "estimator/verdicts/verdicts.hpp"

namespace kibu {
namespace {

/// Observables alone need no bits but their own and the selection's, unless whole strings shape the estimate.
std::vector<int> result_bits(const Context& context) {
  const Options& options = context.options;
  if (options.observables_only && !is_shaped(options)) return {};
  return options.marginal.empty() ? first_bits(context.counts.width()) : options.marginal;
}

Distribution ideal_on(const std::vector<int>& bits, const Options& options) {
  if (options.ideal.size() == 0) return {};
  Distribution ideal = without_zeros(given_on(options.ideal, bits, options).value_or(Distribution{}));
  ideal.values = normalised(std::move(ideal.values));
  return ideal;
}

bool errors_need_resamples(const Options& options, const Response& response) {
  return has_resampled_errors(options) || (!options.observables.empty() && response.has_rough_blocks());
}

/// The first row is what was kept. Nothing else is defined where that is nothing, so the other rows lose
/// those resamples.
void drop_emptied(std::vector<std::vector<double>>& samples, Diagnostics& warnings) {
  const std::vector<double>& kept = samples.front();
  const auto emptied = static_cast<std::size_t>(
      std::count_if(kept.begin(), kept.end(), [](double share) { return share <= 0; }));
  if (emptied == 0) return;
  Diagnostic said("resamples_emptied",
                  fmt::format("`--post-select` keeps nothing in {} of {} resamples, which the errors and "
                              "intervals leave out; take more shots",
                              emptied, kept.size()));
  said.with("emptied", static_cast<double>(emptied)).with("resamples", static_cast<double>(kept.size()));
  if (kept.size() - emptied < 2) throw InputError(said.amid("", ", or raise `--bootstrap`"));
  warnings.push_back(said);
  for (auto row = samples.begin() + 1; row != samples.end(); ++row) {
    std::vector<double> defined;
    for (std::size_t k = 0; k < kept.size(); ++k) {
      if (kept[k] > 0) defined.push_back((*row)[k]);
    }
    *row = std::move(defined);
  }
}

}  // namespace

int resamples_of(const Options& options, const Response& response) {
  // These give a standard error to about 9 %.
  constexpr int for_standard_errors = 64;
  return std::max(options.bootstrap, errors_need_resamples(options, response) ? for_standard_errors : 0);
}

Estimator::Estimator(const Context& context, Result& result)
    : context_(context),
      result_(result),
      bits_(result_bits(context)),
      ideal_(ideal_on(bits_, context.options)),
      selection_(context.options.post_select, context.counts.width()),
      observables_(context, result.diagnostics) {
  const Options& options = context.options;
  if (options.observables_only && selection_.empty()) return;
  const Method method = selected_method(options);
  const bool watches =
      selection_.empty() && (options.history || method == Method::structured || method == Method::automatic);
  main_ = std::make_unique<MarginalEstimator>(context, solved_bits(),
                                              Purpose{false, watches ? ideal_.strings : BitStrings()});
}

/// The result's bits, and then the others that post-selection and its observables need.
std::vector<int> Estimator::solved_bits() const {
  std::vector<int> bits = bits_;
  if (selection_.empty()) return bits;
  std::vector<bool> held(context_.counts.width());
  for (const int bit : bits) held[bit] = true;
  for (const std::vector<int>& needed : {selection_.bits(), observables_.bits()}) {
    for (const int bit : needed) {
      if (!held[bit]) bits.push_back(bit);
      held[bit] = true;
    }
  }
  return bits;
}

Estimator::Selected Estimator::select(Distribution estimate, const Communicator& holders) const {
  if (selection_.empty()) return {std::move(estimate), 1, {}};
  Selected selected{selection_.select(estimate, main_->marginal().bits()), 0, {}, std::move(estimate)};
  Distribution& passed = selected.probabilities;
  selected.kept = holders.sum_of(total_of(passed.values));
  for (double& value : passed.values) value = selected.kept > 0 ? value / selected.kept : 0;
  selected.observables = observables_.summed_over(passed, main_->marginal().bits(), holders);
  if (context_.options.observables_only) passed = {};
  if (context_.options.observables_only || main_->marginal().bits().size() == bits_.size()) return selected;
  passed = without_overlap(marginal_of(passed, first_bits(bits_.size())), holders);
  return selected;
}

std::vector<Quantity> Estimator::metrics_for(const Distribution& probabilities) const {
  return ideal_.size() > 0
             ? metrics_of(compare(probabilities, ideal_.strings, main_->holders()), ideal_.values)
             : std::vector<Quantity>{};
}

void Estimator::list_outcomes(Distribution own) {
  own = largest_first(own);
  const Marginal& marginal = main_->marginal();
  Distribution observed = marginal.summed_out({marginal.strings(), marginal.measured().frequencies});
  std::vector<double> raw =
      values_at(select(std::move(observed), Communicator::single()).probabilities, own.strings);
  Outcomes listed{std::move(own), std::move(raw)};
  const Communicator& holders = main_->holders();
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
  result_.method = main_->method();
  result_.choice = main_->choice();
  result_.convergence = estimate.convergence;
  if (!gives_distribution(result_.method)) result_.convergence.log_likelihood = std::nan("");
  if (!unfolds(result_.method)) result_.convergence.likelihood_gap = std::nan("");
  if (result_.method == Method::structured && !context_.options.observables_only) {
    Distribution& peaks = result_.model.emplace(main_->fit()->model).leading_peaks;
    if (peaks.width() > static_cast<int>(bits_.size()))
      peaks = largest_first(marginal_of(peaks, first_bits(bits_.size())));
  }
  result_.corrected = main_->take_corrected();
  if (result_.corrected.width() > static_cast<int>(bits_.size())) {
    result_.corrected = cut_to(result_.corrected, first_bits(bits_.size()));
  }
  result_.diagnostics.insert(result_.diagnostics.end(), estimate.warnings.begin(), estimate.warnings.end());
  result_.response = estimate.matrix.kind;
  result_.tracked = estimate.matrix.tracked;
  result_.entries = estimate.matrix.entries;
  result_.dropped_flow = estimate.matrix.dropped_flow;
  result_.screening_error = estimate.matrix.screening_error;
  result_.seconds.setup += estimate.setup_seconds;

  for (const boundary::Snapshot& snapshot : estimate.history) {
    result_.history.push_back({snapshot.iteration, snapshot.step, snapshot.log_likelihood,
                               snapshot.watched.empty()
                                   ? std::vector<Quantity>{}
                                   : metrics_of({snapshot.watched, 1, 0}, ideal_.values)});
  }
}

void Estimator::estimate(std::optional<boundary::Estimate> solved) {
  const Options& options = context_.options;
  std::vector<int> used = observables_.bits();
  if (main_) used.insert(used.end(), main_->marginal().bits().begin(), main_->marginal().bits().end());
  judge_calibration(context_.counts, context_.response(), context_.qubits, used, result_.diagnostics);
  result_.overhead = overhead_of(context_);
  if (options.observables_only) {
    result_.probabilities.strings = BitStrings(
        options.marginal.empty() ? context_.counts.width() : static_cast<int>(options.marginal.size()));
  }
  if (main_) estimate_distribution(std::move(solved));
  if (selection_.empty()) observables_.estimate(result_);
  if (main_) return;
  result_.method = observables_.method();
  if (observables_.needs_resamples() && !gives_distribution(result_.method) &&
      !context_.response().is_product())
    result_.diagnostics.push_back(correlations_ignored(result_.method));
  result_.convergence.converged = observables_.converged();
  result_.convergence.log_likelihood = result_.convergence.likelihood_gap = std::nan("");
}

/// Under post-selection that gives the observables too.
void Estimator::estimate_distribution(std::optional<boundary::Estimate> solved) {
  const Options& options = context_.options;
  boundary::Estimate estimate = main_->solve(std::move(solved));
  record(estimate);
  judge_distribution(context_, *main_, estimate.probabilities, result_);
  Selected selected = select(main_->finish(std::move(estimate.probabilities)), main_->holders());
  if (selected.kept <= 0)
    throw InputError("nothing_selected",
                     "`--post-select` keeps nothing: no string of the estimate meets its conditions");
  result_.metrics = metrics_for(selected.probabilities);
  if (!options.observables_only) list_outcomes(std::move(selected.probabilities));
  if (options.history && ideal_.size() > 0 && (main_->marginal().sums_out() || !selection_.empty())) {
    result_.diagnostics.emplace_back(
        "history_without_metrics", std::string(selection_.empty() ? "`--marginal` splits a crosstalk block"
                                                                  : "`--post-select` acts after unfolding") +
                                       ", so the history has no metrics");
  }
  if (selection_.empty()) return;

  result_.kept = {"kept", selected.kept, {}};
  if (context_.counts.shots > 0 && selected.kept * context_.counts.shots < 1) {
    result_.diagnostics
        .emplace_back(
            "little_selected",
            fmt::format("`--post-select` keeps {:.2g} of the probability, less than one shot", selected.kept))
        .with("kept", selected.kept);
  }
  for (std::size_t k = 0; k < selected.observables.size(); ++k)
    result_.observables.push_back({options.observables[k].name,
                                   selected.observables[k],
                                   {},
                                   {},
                                   name_of(result_.method),
                                   result_.overhead / selected.kept});
  judge_selection(context_, *main_, selected.whole, observables_, result_);
}

std::vector<std::vector<double>> Estimator::resample(const std::vector<std::size_t>& numbers,
                                                     const Calibration& calibration,
                                                     const BitStrings& leading) {
  std::vector<Sample> whole(numbers.size());
  std::vector<Sample> own;
  for (std::size_t k = 0; k < numbers.size(); ++k) {
    std::mt19937_64 random = random_stream(context_.options.seed, numbers[k]);
    whole[k].response = context_.measured.response;
    if (context_.options.method != Method::raw) {
      Calibration redrawn = calibration;
      context_.response().resample(redrawn, random);
      Diagnostics said_before;
      whole[k].response = response_of(redrawn, context_.counts, result_.options, said_before);
    }
    if (observables_.needs_resamples())
      whole[k].frequencies = resampled(context_.measured.frequencies, context_.counts.shots, random);
    if (resamples_distribution()) own.push_back(main_->own_resample(whole[k], random));
  }
  std::vector<boundary::Estimate> estimates;
  if (!own.empty()) estimates = main_->resolve_all(own);
  std::vector<std::vector<double>> values(numbers.size(), {1.0});
  for (std::size_t k = 0; k < numbers.size(); ++k) {
    if (!own.empty()) values[k] = quantities_of(std::move(estimates[k].probabilities), leading);
    if (!observables_.needs_resamples()) continue;
    for (const double value : observables_.resolve(whole[k])) values[k].push_back(value);
  }
  return values;
}

std::vector<double> Estimator::quantities_of(Distribution estimate, const BitStrings& leading) const {
  const Selected selected = select(std::move(estimate), main_->holders());
  std::vector<double> values;
  if (!leading.empty()) {
    values = values_at(selected.probabilities, leading);
    main_->holders().sum(values.data(), values.size());
  }
  values.insert(values.begin(), selected.kept);
  for (const Quantity& metric : metrics_for(selected.probabilities)) values.push_back(metric.value);
  values.insert(values.end(), selected.observables.begin(), selected.observables.end());
  return values;
}

std::vector<std::vector<double>> Estimator::resample_all(const Calibration& calibration,
                                                         const BitStrings& leading,
                                                         const Communicator& workers) {
  const std::size_t quantities = 1 +
                                 (resamples_distribution() ? leading.size() + result_.metrics.size() : 0) +
                                 (resamples_observables() ? result_.observables.size() : 0);
  const auto resamples = static_cast<std::size_t>(context_.resamples);
  const std::size_t batch_size = resamples_distribution() ? main_->batch_size() : 1;
  std::vector<double> table(quantities * resamples);
  for (auto next = static_cast<std::size_t>(workers.rank()); next < resamples;) {
    context_.monitor.check();
    std::vector<std::size_t> numbers;
    for (; next < resamples && numbers.size() < batch_size; next += workers.size()) numbers.push_back(next);
    auto number = numbers.begin();
    for (const std::vector<double>& values : resample(numbers, calibration, leading)) {
      for (std::size_t k = 0; k < quantities; ++k) table[k * resamples + *number] = values[k];
      context_.monitor.resample = static_cast<int>(*number++ + 1);
    }
  }
  workers.sum(table.data(), table.size());
  std::vector<std::vector<double>> samples;
  for (const double* row = table.data(); samples.size() < quantities; row += resamples)
    samples.emplace_back(row, row + resamples);
  return samples;
}

void Estimator::bootstrap(const Calibration& calibration, const Communicator& workers) {
  if (!resamples_distribution() && !resamples_observables()) return;
  const Options& options = context_.options;
  BitStrings leading(result_.probabilities.width());
  for (std::size_t i = 0; i < std::min<std::size_t>(options.top, result_.probabilities.size()); ++i)
    leading.append(result_.probabilities.strings, i);
  std::vector<std::vector<double>> samples = resample_all(calibration, leading, workers);
  drop_emptied(samples, result_.diagnostics);
  if (errors_need_resamples(options, context_.response()) && resamples_observables()) {
    const auto observables = static_cast<std::ptrdiff_t>(result_.observables.size());
    observables_.take_errors_from({samples.end() - observables, samples.end()}, result_);
  }
  if (options.bootstrap == 0) return;

  const Bounds shares = Bounds::of_shares();
  auto next = samples.begin();
  if (result_.kept) result_.kept->interval = interval_around(result_.kept->value, *next, shares);
  for (std::size_t i = 0; i < leading.size(); ++i)
    result_.intervals.push_back(interval_around(result_.probabilities.values[i], *++next, shares));
  for (Quantity& metric : result_.metrics) metric.interval = interval_around(metric.value, *++next, shares);
  for (std::size_t k = 0; ++next != samples.end(); ++k)
    result_.observables[k].interval =
        interval_around(result_.observables[k].value, *next, Bounds::of_observables());
}

}  // namespace kibu
