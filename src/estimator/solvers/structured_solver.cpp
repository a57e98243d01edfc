#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"
#include "estimator/marginal.hpp"
#include "estimator/solvers/solver.hpp"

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

/// Why plain IBU suits a problem better than its structured estimate does; empty if it does not.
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

/// The structured method, which hands over to plain IBU where that suits the shots better.
class StructuredSolver final : public Solver {
 public:
  StructuredSolver(const Context& context, const Marginal& marginal, Purpose purpose)
      : Solver(context, marginal), purpose_(std::move(purpose)) {}
  ~StructuredSolver() override { session_.reset(); }

  const Communicator& holders() const override { return plain_ ? plain_->holders() : Solver::holders(); }

  boundary::Estimate solve() override {
    const Options& options = context_.options;
    problem_ = {problem_for(purpose_), options.structure, options.top, options.seed};
    problem_.named_groups = named_groups(context_, marginal_);
    problem_.hinted_groups = hinted_groups(context_, marginal_);
    boundary::Estimate estimate = solve_with([&] {
      auto session = context_.module->open_structured(problem_, *context_.ranks, context_.monitor);
      structured_ = session.get();
      return session;
    });
    fit_ = structured_->fit();
    const std::string reason = reason_to_hand_over(context_, problem_, fit_);
    if (reason.empty()) return estimate;

    session_.reset();
    const Method plain = resolved_method({}, marginal_.width());
    fit_.model.draws = 0;
    fit_.model.handed_over_to = name_of(plain);
    plain_ = solver_for(plain, context_, marginal_, purpose_);
    estimate = plain_->solve();
    estimate.warnings.emplace_back(
        "handed_over", fmt::format("handed over to plain IBU ({}): {}", fit_.model.handed_over_to, reason));
    return estimate;
  }

  const boundary::ModelFit* fit() const override { return &fit_; }
  BitStrings correct(const Distribution& estimate, const std::vector<std::int64_t>& shots) override {
    return plain_ ? plain_->correct(estimate, shots)
                  : structured_->correct(shots, context_.options.correction);
  }
  void prepare_resamples(const Distribution& estimate) override {
    if (plain_) plain_->prepare_resamples(estimate);
  }
  std::size_t batch_size() const override { return plain_ ? plain_->batch_size() : Solver::batch_size(); }
  std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& resamples) override {
    return plain_ ? plain_->resolve_all(resamples) : Solver::resolve_all(resamples);
  }
  void release() override { plain_ ? plain_->release() : Solver::release(); }

 private:
  Purpose purpose_;
  boundary::StructuredProblem problem_;
  boundary::StructuredSession* structured_ = nullptr;  // `session_`, as what it is
  boundary::ModelFit fit_;
  std::unique_ptr<Solver> plain_;
};

}  // namespace

std::unique_ptr<Solver> structured_solver(const Context& context, const Marginal& marginal,
                                          const Purpose& purpose) {
  return std::make_unique<StructuredSolver>(context, marginal, purpose);
}

}  // namespace kibu
