#include "estimator/part.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "distributions/distributions.hpp"
#include "distributions/resampling.hpp"
#include "estimator/hand_over.hpp"
#include "estimator/self_check.hpp"
#include "options/validation.hpp"
#include "platform/stopwatch.hpp"
#include "ranks/all_ranks.hpp"
#include "ranks/spread_outcomes.hpp"
#include "response/blocks.hpp"
#include "response/links.hpp"
#include "text/byte_size.hpp"

namespace kibu {
namespace {

/// Beyond this the vector could not even be indexed.
constexpr int widest_full = 56;

std::vector<int> first_bits(std::size_t count) {
  std::vector<int> bits(count);
  std::iota(bits.begin(), bits.end(), 0);
  return bits;
}

/// A sum may lack what is too small to list, and what the weakest screened entries have yet to catch up with.
void require_whole(double total, const boundary::Estimate& estimate) {
  const double slack = (estimate.response == "screened" ? 0.01 : 1e-6) +
                       std::min(estimate.tracked * boundary::smallest_reported, 0.01);
  if (std::abs(total - 1) <= slack) return;
  throw boundary::SolverFailure(
      fmt::format("the probabilities sum to {:.6g}, not 1. That is kibu's fault, not your input's; please "
                  "report it with the file from `kibu backends --check -o FILE`",
                  total));
}

boundary::Algorithm algorithm_of(Method method, bool exact) {
  if (method == Method::reduced) return exact ? boundary::Algorithm::exact : boundary::Algorithm::screened;
  if (method == Method::inverse) return boundary::Algorithm::inverse;
  if (method == Method::structured) return boundary::Algorithm::structured;
  return method == Method::m3 ? boundary::Algorithm::m3 : boundary::Algorithm::full;
}

}  // namespace

std::optional<Distribution> given_on(const Distribution& given, const std::vector<int>& bits,
                                     const Options& options, double base) {
  std::vector<int> places = bits;
  if (given.width() == static_cast<int>(options.marginal.size())) {
    for (int& bit : places)
      bit = static_cast<int>(std::find(options.marginal.begin(), options.marginal.end(), bit) -
                             options.marginal.begin());
    if (*std::max_element(places.begin(), places.end()) >= given.width()) return std::nullopt;
  }
  Distribution excess = given;
  for (double& value : excess.values) value -= base;
  excess = marginal_of(excess, places);
  for (double& value : excess.values) value += base;
  return excess;
}

std::vector<int> closed_under(const boundary::Measurement& response, std::vector<int> bits) {
  for (const ResponseCore& core : response.cores) {
    if (std::count(bits.begin(), bits.end(), core.qubit) == 0) bits.push_back(core.qubit);
  }
  return with_neighbours(response.links, closed_under(response.blocks, std::move(bits)));
}

Part::Part(const Context& context, std::vector<int> bits, bool auxiliary, const BitStrings& watched)
    : context_(context),
      bits_(std::move(bits)),
      closed_(closed_under(context.measurement, bits_)),
      method_(resolved_method(context.options, static_cast<int>(closed_.size()))),
      auxiliary_(auxiliary) {
  const Options& options = context.options;
  const Distribution& outcomes = context.counts.outcomes;
  const auto width = static_cast<int>(closed_.size());
  if (method_ == Method::full && width > widest_full) {
    throw MachineError(fmt::format("the full method on {} bits needs {} of memory; use --method reduced",
                                   width, describe_bytes(std::ldexp(8.0, width))));
  }
  if (auxiliary && method_ == Method::structured) method_ = resolved_method({}, width);
  const bool whole = closed_ == first_bits(outcomes.width());
  problem_.observed = whole ? outcomes.strings : distinct_on(outcomes.strings, closed_, places_);
  problem_.measurement = cut(context.measurement);
  problem_.algorithm = algorithm_of(method_, options.exact);
  problem_.distance = std::min(resolved_distance(options), width);
  if (method_ == Method::m3 && problem_.distance > 254 && problem_.distance < width) {
    throw InputError("m3 takes a --distance of up to 254, or the width for no cut-off");
  }
  problem_.iteration = options.iteration;
  problem_.screening = options.screening;
  problem_.history = options.history && !auxiliary;
  problem_.host_memory = context.host_memory;
  problem_.memory_limit = options.memory_limit;
  problem_.ranks_per_device = context.ranks_per_device;
  problem_.shots = likely_shots(context.counts);
  problem_.structure = options.structure;
  problem_.leading = options.top;
  problem_.seed = options.seed;
  add_prior_and_start(auxiliary);
  if (!sums_out()) problem_.watched = watched;
}

void Part::add_prior_and_start(bool auxiliary) {
  const Options& options = context_.options;
  const auto on_closed_bits = [&](const Distribution& given, double base) {
    std::optional<Distribution> cut = given_on(given, closed_, options, base);
    if (cut || auxiliary) return cut.value_or(Distribution{});
    throw InputError(
        "--marginal splits a crosstalk block, so a prior or start must cover all bits of the counts");
  };
  const double shots = context_.counts.shots;
  if (options.prior_default != 1) problem_.default_prior = (options.prior_default - 1) / shots;
  if (options.prior.size() > 0) problem_.prior = on_closed_bits(options.prior, options.prior_default);
  for (double& alpha : problem_.prior.values) alpha = (std::max(alpha, 0.0) - 1) / shots;
  if (options.start == Start::observed)
    problem_.start = {problem_.observed, problem_.measurement.frequencies};
  if (options.start == Start::given) problem_.start = without_zeros(on_closed_bits(options.start_from, 0));
  problem_.start.values = normalised(std::move(problem_.start.values));
  problem_.smoothing = options.smoothing;
}

boundary::Measurement Part::cut(const boundary::Measurement& whole) const {
  boundary::Measurement own = cut_response(whole);
  own.frequencies = places_.empty() ? whole.frequencies : std::vector<double>(problem_.observed.size());
  for (std::size_t i = 0; i < places_.size(); ++i) own.frequencies[places_[i]] += whole.frequencies[i];
  return own;
}

boundary::Measurement Part::cut_response(const boundary::Measurement& whole) const {
  boundary::Measurement own{
      {}, blocks_on(whole.blocks, closed_), links_among(whole.links, whole.blocks, closed_), whole.cores};
  for (ResponseCore& core : own.cores)
    core.qubit = static_cast<int>(std::find(closed_.begin(), closed_.end(), core.qubit) - closed_.begin());
  if (!maximises_likelihood(method_)) own.links.clear();
  for (Block& block : own.blocks) {
    if (method_ != Method::inverse) break;
    const std::optional<Block> inverse = inverse_of(block);
    if (!inverse) {
      throw InputError(
          fmt::format("the readout of bit {} is singular, so it has no inverse; unfold instead, or leave the "
                      "bit out with --marginal",
                      closed_[block.qubits.front()]));
    }
    block = *inverse;
  }
  return own;
}

Distribution Part::on_own_bits(Distribution distribution) const {
  return sums_out() ? marginal_of(distribution, first_bits(bits_.size())) : std::move(distribution);
}

Distribution Part::observed() const {
  return on_own_bits({problem_.observed, problem_.measurement.frequencies});
}

double Part::lonely_share() const {
  const std::vector<double>& frequencies = problem_.measurement.frequencies;
  const double shots = context_.counts.shots;
  const double once =
      shots > 0 ? 1 / shots : std::min(*std::min_element(frequencies.begin(), frequencies.end()), 0.01);
  return std::accumulate(frequencies.begin(), frequencies.end(), 0.0,
                         [&](double sum, double value) { return value < 1.5 * once ? sum + value : sum; });
}

bool Part::averages_links() const { return reaches_outside(context_.measurement.links, closed_); }

bool Part::is_plain() const {
  return maximises_likelihood(method_) && problem_.algorithm != boundary::Algorithm::structured;
}

const Communicator& Part::holders() const { return is_plain() ? context_.ranks : Communicator::single(); }

/// A resample shows only the scatter, and strings that the full solve has left empty take no part in that.
/// Where few remain, the reduced solver tracks them far faster.
void Part::narrow_resamples(const Distribution& estimate) {
  const bool plain = problem_.prior.size() == 0 && problem_.default_prior == 0 &&
                     problem_.start.size() == 0 && problem_.iteration.keep_top == 0;
  if (problem_.algorithm != boundary::Algorithm::full || problem_.observed.width() < 18 || !plain ||
      !problem_.measurement.cores.empty())
    return;
  Distribution alive = estimate;
  for (double& value : alive.values) value = value * problem_.shots > 1e-3 ? value : 0;
  alive = from_all_ranks(holders(), without_zeros(alive));
  const auto strings = static_cast<double>(alive.size() + problem_.observed.size());
  if (strings > std::ldexp(1.0, problem_.observed.width() - 5) ||
      holders().max_of(-total_of(alive.values)) > -0.999)
    return;
  session_.reset();
  problem_.algorithm = boundary::Algorithm::screened;
  problem_.history = false;
  std::fill(alive.values.begin(), alive.values.end(), 0.0);
  problem_.prior = std::move(alive);  // tracks them, and adds nothing
  session_ = context_.module->open(problem_, context_.ranks, context_.monitor);
  session_->solve();
}

boundary::Estimate Part::solve_in_module() {
  const auto open_and_solve = [&] {
    const Stopwatch clock;
    session_ = context_.module->open(
        problem_, maximises_likelihood(method_) ? context_.ranks : Communicator::single(), context_.monitor);
    const double open_seconds = clock.seconds();
    boundary::Estimate estimate = session_->solve();
    estimate.setup_seconds += open_seconds;
    return estimate;
  };
  boundary::Estimate estimate = open_and_solve();
  if (!estimate.model) return estimate;
  if (const std::string reason = reason_to_hand_over(context_, problem_, estimate); !reason.empty()) {
    Structure model = *estimate.model;
    model.draws = 0;
    model.handed_over_to = name_of(resolved_method({}, problem_.observed.width()));
    session_.reset();
    problem_ = as_plain(std::move(problem_));
    estimate = open_and_solve();
    estimate.model = model;
    estimate.warnings.push_back(
        fmt::format("handed over to plain IBU ({}): {}", model.handed_over_to, reason));
  }
  SelfCheck check = check_against_inverse(context_, problem_,
                                          from_all_ranks(holders(), estimate.probabilities), *estimate.model);
  for (int& bit : check.bits) bit = closed_[bit];
  std::sort(check.bits.begin(), check.bits.end());
  check_ = std::move(check);
  return estimate;
}

void Part::correct_shots(const Distribution& estimate) {
  const Counts& counts = context_.counts;
  const std::vector<std::int64_t> of_outcomes = shots_of_outcomes(counts);
  const double bytes = counts.shots * (24.0 * static_cast<double>(problem_.observed.stride()) + 16);
  if (context_.ranks.max_of(bytes > context_.host_memory ? 1 : 0) > 0)
    throw MachineError("correcting so many shots needs " + describe_bytes(bytes) +
                       " of memory; correct them in parts");
  const auto row_of = [&](std::size_t outcome) { return places_.empty() ? outcome : places_[outcome]; };
  std::vector<std::int64_t> shots(problem_.observed.size());
  for (std::size_t i = 0; i < of_outcomes.size(); ++i) shots[row_of(i)] += of_outcomes[i];

  BitStrings sources;
  if (is_plain()) {
    boundary::Problem posterior = problem_;
    posterior.algorithm = boundary::Algorithm::posterior;
    posterior.start = from_all_ranks(holders(), estimate);
    posterior.prior = {};
    posterior.default_prior = posterior.smoothing = 0;
    sources = context_.module->open(posterior, Communicator::single(), context_.monitor)
                  ->correct(shots, context_.options.correction);
  } else {
    sources = session_->correct(shots, context_.options.correction);
  }
  if (sums_out()) sources = cut_to(sources, first_bits(bits_.size()));

  std::vector<std::int64_t> next(shots.size());
  std::exclusive_scan(shots.begin(), shots.end(), next.begin(), std::int64_t{0});
  corrected_ = BitStrings(sources.width());
  for (const std::uint32_t outcome : counts.sequence) corrected_.append(sources, next[row_of(outcome)]++);
  for (std::size_t i = 0; i < of_outcomes.size() && counts.sequence.empty(); ++i) {
    for (std::int64_t shot = 0; shot < of_outcomes[i]; ++shot) corrected_.append(sources, next[row_of(i)]++);
  }
}

void Part::explain(const boundary::UnexplainedString& error, bool resampled) const {
  const bool whole = places_.empty();
  const Spelling spelling = whole ? context_.counts.spelling : Spelling{context_.counts.spelling.order, {}};
  const bool confined = context_.options.start == Start::given && context_.options.smoothing == 0;
  throw InputError(fmt::format(
      "{}: the observed string \"{}\"{} is impossible: under {} calibration no {} can be read so{}",
      context_.counts.source, spell(problem_.observed, error.row(), spelling),
      whole ? "" : fmt::format(" (on bits {})", fmt::join(closed_, ",")), resampled ? "a resampled" : "this",
      method_ == Method::full || method_ == Method::structured ? "string" : "tracked string",
      confined ? "; add it to the start or give --smoothing"
               : "; check the rates of 0 or 1 and the bit order"));
}

boundary::Estimate Part::raw_estimate(const boundary::Measurement& measurement) const {
  boundary::Estimate estimate;
  estimate.probabilities = without_zeros({problem_.observed, measurement.frequencies});
  estimate.response = "none";
  estimate.convergence.converged = true;
  estimate.tracked = static_cast<double>(problem_.observed.size());
  return estimate;
}

void Part::normalise(boundary::Estimate& estimate) const {
  std::vector<double>& values = estimate.probabilities.values;
  const double total = holders().sum_of(total_of(values));
  if (unfolds(method_)) require_whole(total, estimate);
  if (!std::isfinite(total)) {
    throw InputError(
        fmt::format("--method {} overflows on this calibration; unfold instead", name_of(method_)));
  }
  if (!unfolds(method_)) return;
  for (double& value : values) value /= total;
}

void Part::reduce_to_own_bits(boundary::Estimate& estimate) const {
  if (sums_out())
    estimate.probabilities = without_overlap(on_own_bits(std::move(estimate.probabilities)), holders());
  if (context_.options.project && !unfolds(method_))
    estimate.probabilities = nearest_probabilities(estimate.probabilities);
}

boundary::Estimate Part::solve() {
  const boundary::Measurement& measurement = problem_.measurement;
  boundary::Estimate estimate;
  if (method_ == Method::raw) {
    estimate = raw_estimate(measurement);
  } else {
    try {
      estimate = solve_in_module();
      if (!auxiliary_ && context_.options.correction != Correction::none)
        correct_shots(estimate.probabilities);
    } catch (const boundary::UnexplainedString& error) {
      explain(error, false);
    }
    resamples_of(context_.options) == 0 ? session_.reset() : narrow_resamples(estimate.probabilities);
  }
  normalise(estimate);
  if (maximises_likelihood(method_) && !auxiliary_) {
    correction_ = correction_made(problem_.observed, measurement.frequencies, estimate.probabilities,
                                  measurement.blocks, holders());
    for (CorrectionMade::WeakBit& weak : correction_.weak_bits) weak.bit = closed_[weak.bit];
  }
  reduce_to_own_bits(estimate);
  return estimate;
}

boundary::Measurement Part::own_resample(const boundary::Measurement& resampled,
                                         std::mt19937_64& random) const {
  if (!resampled.frequencies.empty()) return cut(resampled);
  boundary::Measurement own = cut_response(resampled);
  own.frequencies = kibu::resampled(problem_.measurement.frequencies, context_.counts.shots, random);
  return own;
}

std::vector<boundary::Estimate> Part::resolve_all(const std::vector<boundary::Measurement>& own) {
  std::vector<boundary::Estimate> estimates;
  try {
    if (method_ != Method::raw) estimates = session_->resolve_all(own);
  } catch (const boundary::UnexplainedString& error) {
    explain(error, true);
  }
  while (estimates.size() < own.size()) estimates.push_back(raw_estimate(own[estimates.size()]));
  for (boundary::Estimate& estimate : estimates) {
    normalise(estimate);
    reduce_to_own_bits(estimate);
  }
  return estimates;
}

boundary::Estimate Part::resolve(const boundary::Measurement& resampled) {
  return std::move(resolve_all({cut(resampled)}).front());
}

}  // namespace kibu
