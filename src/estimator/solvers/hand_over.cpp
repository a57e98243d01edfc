#include "estimator/solvers/hand_over.hpp"

#include <fmt/format.h>

#include "core/distributions/allotment.hpp"
#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"

namespace kibu {
namespace {

/// Up to this width plain IBU costs nothing, and every string can be expected in a run of usual length.
constexpr int few_bits = 16;
/// In log-likelihood for each shot: a model that leads the uniform distribution by less has found nothing,
constexpr double least_lead = 0.1;
/// and one that would gain less from the other shots' frequencies has missed nothing that plain IBU could
/// find.
constexpr double least_missed = 0.03;
/// In nats on all the left-out shots: a smaller lead is a tie.
constexpr double least_plain_lead = 1;

/// Takes a random fifth of the shots, but 8,000 at most, out of the problem, and gives their frequencies.
Distribution leave_out_shots(boundary::Problem& problem) {
  std::mt19937_64 random = random_stream(0, 1);
  const double share = std::min(0.2, 8000 / problem.shots);
  std::vector<double> kept;
  std::vector<double> left;
  for (const std::int64_t shots : allotted(problem.measurement.frequencies, std::min(problem.shots, 1e15))) {
    left.push_back(static_cast<double>(std::binomial_distribution<std::int64_t>(shots, share)(random)));
    kept.push_back(static_cast<double>(shots) - left.back());
  }
  problem.shots = total_of(kept);
  Distribution left_out = without_zeros({problem.observed, normalised(std::move(left))});
  Distribution training = without_zeros({problem.observed, normalised(std::move(kept))});
  problem.observed = std::move(training.strings);
  problem.measurement.frequencies = std::move(training.values);
  return left_out;
}

double plain_likelihood(const Context& context, const boundary::IterativeProblem& training,
                        const Distribution& left_out) {
  // In shots: strings with less cannot change a likelihood.
  constexpr double negligible = 1e-4;
  boundary::UnfoldingProblem plain{training};
  if (resolved_method({}, training.observed.width()) == Method::reduced)
    plain.algorithm = boundary::Algorithm::screened;
  plain.screening = context.options.screening;
  Distribution estimate = from_all_ranks(
      *context.ranks,
      context.module->open_unfolding(plain, *context.ranks, context.monitor)->solve().probabilities);
  for (double& value : estimate.values) value = value * training.shots < negligible ? 0 : value;
  const boundary::PosteriorProblem scored{
      {left_out.strings, {left_out.values, training.measurement.readout}, training.shots, training.memory},
      without_zeros(estimate)};
  try {
    return context.module->open_posterior(scored, context.monitor)->log_likelihood();
  } catch (const boundary::UnexplainedString&) {
    return -HUGE_VAL;
  }
}

}  // namespace

std::string reason_to_hand_over(const Context& context, const boundary::StructuredProblem& problem,
                                const boundary::ModelFit& structured) {
  const Communicator& ranks = *context.ranks;
  const bool narrow = problem.observed.width() <= few_bits;
  if (narrow && ranks.max_of(structured.lead_over_uniform) < least_lead)
    return "the shots show no structure, and on so few bits a model would only blur them";
  if (problem.shots < 100 || (!narrow && structured.missed < least_missed)) return "";

  boundary::StructuredProblem training = problem;
  training.history = false;
  const Distribution left_out = leave_out_shots(training);
  if (left_out.size() == 0 || training.observed.empty()) return "";
  const double model = context.module->open_structured(training, ranks, context.monitor)->score(left_out);
  const double plain = ranks.max_of(plain_likelihood(context, training, left_out));
  return (plain - model) * (problem.shots - training.shots) > least_plain_lead
             ? fmt::format("it predicts left-out shots better (log-likelihood {:.4f} against {:.4f})", plain,
                           model)
             : "";
}

}  // namespace kibu
