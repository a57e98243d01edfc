#include <cmath>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"
#include "core/text/byte_size.hpp"
#include "estimator/solvers/solver.hpp"

namespace kibu {
namespace {

/// IBU with a free probability for each string: the methods full and reduced.
class PlainSolver final : public Solver {
 public:
  PlainSolver(Method method, const Context& context, const Marginal& marginal, const Purpose& purpose)
      : Solver(context, marginal), problem_{problem_for(purpose)} {
    // Beyond this the vector could not even be indexed.
    constexpr int widest_full = 56;
    const Options& options = context.options;
    const int width = marginal.width();
    if (method == Method::full && width > widest_full) {
      throw MachineError("out_of_memory",
                         fmt::format("the full method on {} bits needs {} of memory; use `--method reduced`",
                                     width, describe_bytes(std::ldexp(8.0, width))));
    }
    if (method == Method::reduced)
      problem_.algorithm = options.exact ? boundary::Algorithm::exact : boundary::Algorithm::screened;
    problem_.distance = std::min(resolved_distance(options), width);
    problem_.screening = options.screening;
    add_prior_and_start(purpose);
    if (!purpose.persists) return;
    // Bits that are read almost at random make every step small, however far there is to go.
    problem_.iteration.tolerance = 1e-9;
    problem_.iteration.accelerate = true;
    problem_.iteration.max_iterations *= 20;
  }

  ~PlainSolver() override { session_.reset(); }

  const Communicator& holders() const override { return *context_.ranks; }

  boundary::Estimate solve() override {
    return solve_with(
        [&] { return context_.module->open_unfolding(problem_, *context_.ranks, context_.monitor); });
  }

  const boundary::UnfoldingProblem* plain_problem() const override { return &problem_; }

  BitStrings correct(const Distribution& estimate, const std::vector<std::int64_t>& shots) override {
    const boundary::PosteriorProblem posterior{problem_, from_all_ranks(holders(), estimate),
                                               context_.options.seed};
    return context_.module->open_posterior(posterior, context_.monitor)
        ->correct(shots, context_.options.correction);
  }

  /// A resample shows only the scatter, and strings that the full solve has left empty take no part in that.
  /// Where few remain, the reduced solver tracks them far faster.
  void prepare_resamples(const Distribution& estimate) override {
    // On fewer bits, or with a larger share of the strings, a pass over the whole vector costs no more.
    constexpr int narrowest = 18;
    constexpr double largest_share = 1.0 / 32;
    // The strings that are kept have at least so many shots each, and so much of the probability together.
    constexpr double least_shots = 1e-3;
    constexpr double least_mass = 0.999;

    const bool is_free =
        !problem_.has_prior() && problem_.start.size() == 0 && problem_.iteration.keep_top == 0;
    if (problem_.algorithm != boundary::Algorithm::full || marginal_.width() < narrowest || !is_free ||
        !problem_.measurement.readout.factorises())
      return;
    Distribution kept = estimate;
    for (double& value : kept.values) value = value * problem_.shots > least_shots ? value : 0;
    kept = from_all_ranks(holders(), without_zeros(kept));
    const auto strings = static_cast<double>(kept.size() + problem_.observed.size());
    if (strings > std::ldexp(largest_share, marginal_.width()) ||
        holders().max_of(-total_of(kept.values)) > -least_mass)
      return;
    session_.reset();
    problem_.algorithm = boundary::Algorithm::screened;
    problem_.history = false;
    problem_.also_tracked = std::move(kept.strings);
    solve();
  }

 private:
  void add_prior_and_start(const Purpose& purpose) {
    const Options& options = context_.options;
    const auto on_closed_bits = [&](const Distribution& given, double base) {
      std::optional<Distribution> cut = given_on(given, marginal_.closure(), options, base);
      if (cut || purpose.is_auxiliary) return cut.value_or(Distribution{});
      throw InputError(
          "bad_option",
          "`--marginal` splits a crosstalk block, so a prior or start must cover all bits of the counts");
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

  boundary::UnfoldingProblem problem_;
};

}  // namespace

std::unique_ptr<Solver> plain_solver(Method method, const Context& context, const Marginal& marginal,
                                     const Purpose& purpose) {
  return std::make_unique<PlainSolver>(method, context, marginal, purpose);
}

}  // namespace kibu
