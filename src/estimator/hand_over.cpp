#include "estimator/hand_over.hpp"

#include <fmt/format.h>

#include "distributions/allotment.hpp"
#include "distributions/distributions.hpp"
#include "distributions/resampling.hpp"
#include "ranks/all_ranks.hpp"

namespace kibu {
namespace {

/// Up to this width plain IBU costs nothing, and every string can be expected in a run of usual length.
constexpr int few_bits = 16;
/// In log-likelihood for each shot: a model that leads the uniform distribution by less has found nothing,
constexpr double least_lead = 0.1;
/// and one that would gain less from the other shots' frequencies has missed nothing that plain IBU could
/// find.
constexpr double least_missed = 0.03;

/// Moves a random fifth of the shots, but 8,000 at most, from the problem's frequencies to `left_out`.
void leave_out_shots(boundary::Problem& problem) {
  std::mt19937_64 random = random_stream(0, 1);
  const double share = std::min(0.2, 8000 / problem.shots);
  std::vector<double> kept;
  std::vector<double> left;
  for (const std::int64_t shots : allotted(problem.measurement.frequencies, std::min(problem.shots, 1e15))) {
    left.push_back(static_cast<double>(std::binomial_distribution<std::int64_t>(shots, share)(random)));
    kept.push_back(static_cast<double>(shots) - left.back());
  }
  problem.shots = total_of(kept);
  problem.left_out = without_zeros({problem.observed, normalised(std::move(left))});
  Distribution training = without_zeros({problem.observed, normalised(std::move(kept))});
  problem.observed = std::move(training.strings);
  problem.measurement.frequencies = std::move(training.values);
}

double plain_likelihood(const Context& context, const boundary::Problem& training) {
  boundary::Problem problem = as_plain(training);
  problem.start = from_all_ranks(
      context.ranks, context.module->open(problem, context.ranks, context.monitor)->solve().probabilities);
  for (double& value : problem.start.values) value = value * training.shots < 1e-4 ? 0 : value;
  problem.start = without_zeros(problem.start);
  problem.algorithm = boundary::Algorithm::posterior;
  problem.observed = training.left_out.strings;
  problem.measurement.frequencies = training.left_out.values;
  try {
    return context.module->open(problem, Communicator::single(), context.monitor)
        ->solve()
        .convergence.log_likelihood;
  } catch (const boundary::UnexplainedString&) {
    return -HUGE_VAL;
  }
}

}  // namespace

boundary::Problem as_plain(boundary::Problem problem) {
  problem.algorithm =
      problem.observed.width() <= 20 ? boundary::Algorithm::full : boundary::Algorithm::screened;
  return problem;
}

std::string reason_to_hand_over(const Context& context, const boundary::Problem& problem,
                                const boundary::Estimate& structured) {
  const Communicator& ranks = context.ranks;
  const bool narrow = problem.observed.width() <= few_bits;
  if (narrow && ranks.max_of(structured.lead_over_uniform) < least_lead)
    return "the shots show no structure, and on so few bits a model would only blur them";
  if (problem.shots < 100 || (!narrow && structured.missed < least_missed)) return "";

  boundary::Problem training = problem;
  training.history = false;
  leave_out_shots(training);
  if (training.left_out.size() == 0 || training.observed.empty()) return "";
  const double model = context.module->open(training, ranks, context.monitor)->solve().left_out_likelihood;
  const double plain = ranks.max_of(plain_likelihood(context, training));
  return plain > model
             ? fmt::format("it predicts left-out shots better (log-likelihood {:.4f} against {:.4f})", plain,
                           model)
             : "";
}

}  // namespace kibu
