#include "estimator/marginal_estimator.hpp"

#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/spread_outcomes.hpp"
#include "core/text/byte_size.hpp"

namespace kibu {
namespace {

/// A sum may lack what is too small to list, and what the weakest screened entries have yet to catch up with.
void require_whole(double total, const boundary::Estimate& estimate) {
  const double slack = (estimate.matrix.kind == "screened" ? 0.01 : 1e-6) +
                       std::min(estimate.matrix.tracked * boundary::smallest_reported, 0.01);
  if (std::abs(total - 1) <= slack) return;
  throw boundary::SolverFailure(
      "solver_failed",
      fmt::format("the probabilities sum to {:.6g}, not 1. That is kibu's fault, not your input's; please "
                  "report it with the file from `kibu backends --check -o FILE`",
                  total));
}

InputError impossible_string(const Context& context, const Marginal& marginal, Method method, std::size_t row,
                             bool is_resample) {
  const bool confined = context.options.start == Start::given && context.options.smoothing == 0;
  return {"impossible_string",
          fmt::format("{}: the observed string {} is impossible: under {} calibration no {} can be read so{}",
                      context.counts.source, marginal.quoted(marginal.strings(), row),
                      is_resample ? "a resampled" : "this",
                      method == Method::reduced || method == Method::m3 ? "tracked string" : "string",
                      confined ? "; add it to the start or give `--smoothing`"
                               : "; check the rates of 0 or 1 and the bit order")};
}

}  // namespace

MarginalEstimator::MarginalEstimator(const Context& context, std::vector<int> bits, const Purpose& purpose)
    : context_(context),
      marginal_(context, std::move(bits)),
      purpose_(purpose),
      chosen_(first_candidate(context, marginal_, purpose)) {}

boundary::Estimate MarginalEstimator::solve(std::optional<boundary::Estimate> solved) {
  boundary::Estimate estimate;
  try {
    chosen_.estimate = std::move(solved);
    chosen_ = best_candidate(context_, marginal_, purpose_, std::move(chosen_));
    estimate = std::move(*chosen_.estimate);
    if (!purpose_.is_auxiliary && context_.options.correction != Correction::none)
      correct_shots(estimate.probabilities);
  } catch (const boundary::UnexplainedString& error) {
    throw impossible_string(context_, marginal_, method(), error.row(), false);
  }
  context_.resamples == 0 ? chosen_.solver->release()
                          : chosen_.solver->prepare_resamples(estimate.probabilities);
  normalise(estimate);
  return estimate;
}

void MarginalEstimator::normalise(boundary::Estimate& estimate) const {
  std::vector<double>& values = estimate.probabilities.values;
  const double total = holders().sum_of(total_of(values));
  if (unfolds(method())) require_whole(total, estimate);
  if (!std::isfinite(total)) {
    throw InputError("overflow", fmt::format("`--method {}` overflows on this calibration; unfold instead",
                                             name_of(method())));
  }
  if (!unfolds(method())) return;
  for (double& value : values) value /= total;
}

Distribution MarginalEstimator::finish(Distribution on_closure) const {
  Distribution own = marginal_.summed_out(std::move(on_closure));
  if (marginal_.sums_out()) own = without_overlap(std::move(own), holders());
  return context_.options.project && !unfolds(method()) ? nearest_probabilities(own) : std::move(own);
}

void MarginalEstimator::correct_shots(const Distribution& estimate) {
  const Counts& counts = context_.counts;
  const std::vector<std::int64_t> of_outcomes = shots_of_outcomes(counts);
  const double bytes = counts.shots * (24.0 * static_cast<double>(marginal_.strings().stride()) + 16);
  if (context_.ranks->max_of(bytes > context_.memory.host ? 1 : 0) > 0)
    throw MachineError("out_of_memory", "correcting so many shots needs " + describe_bytes(bytes) +
                                            " of memory; correct them in parts");
  std::vector<std::int64_t> shots(marginal_.strings().size());
  for (std::size_t i = 0; i < of_outcomes.size(); ++i) shots[marginal_.row_of(i)] += of_outcomes[i];

  BitStrings sources = chosen_.solver->correct(estimate, shots);
  if (marginal_.sums_out()) sources = cut_to(sources, first_bits(marginal_.bits().size()));

  std::vector<std::int64_t> next(shots.size());
  std::exclusive_scan(shots.begin(), shots.end(), next.begin(), std::int64_t{0});
  corrected_ = BitStrings(sources.width());
  for (const std::uint32_t outcome : counts.sequence)
    corrected_.append(sources, next[marginal_.row_of(outcome)]++);
  for (std::size_t i = 0; i < of_outcomes.size() && counts.sequence.empty(); ++i) {
    for (std::int64_t shot = 0; shot < of_outcomes[i]; ++shot)
      corrected_.append(sources, next[marginal_.row_of(i)]++);
  }
}

Sample MarginalEstimator::own_resample(const Sample& whole, std::mt19937_64& random) const {
  Sample own = marginal_.cut(whole);
  if (own.frequencies.empty())
    own.frequencies = resampled(marginal_.measured().frequencies, context_.counts.shots, random);
  return own;
}

std::vector<boundary::Estimate> MarginalEstimator::resolve_all(const std::vector<Sample>& own) {
  std::vector<boundary::Estimate> estimates;
  try {
    estimates = chosen_.solver->resolve_all(own);
  } catch (const boundary::UnexplainedString& error) {
    throw impossible_string(context_, marginal_, method(), error.row(), true);
  }
  for (boundary::Estimate& estimate : estimates) {
    normalise(estimate);
    estimate.probabilities = finish(std::move(estimate.probabilities));
  }
  return estimates;
}

}  // namespace kibu
