// What all solvers share, and the methods to compare with, which take the mean rates of any response.
#include "estimator/solvers/solver.hpp"

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/platform/stopwatch.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

class RawSolver final : public Solver {
 public:
  using Solver::Solver;
  boundary::Estimate solve() override { return std::move(resolve_all({marginal_.measured()}).front()); }

  std::vector<boundary::Estimate> resolve_all(const std::vector<Sample>& resamples) override {
    std::vector<boundary::Estimate> estimates(resamples.size());
    for (std::size_t k = 0; k < resamples.size(); ++k) {
      estimates[k].probabilities = without_zeros({marginal_.strings(), resamples[k].frequencies});
      estimates[k].matrix = {"none", static_cast<double>(marginal_.strings().size())};
      estimates[k].convergence.converged = true;
    }
    return estimates;
  }
};

class InverseSolver final : public Solver {
 public:
  using Solver::Solver;
  ~InverseSolver() override { session_.reset(); }

  boundary::Estimate solve() override {
    if (!context_.options.post_select.empty() && marginal_.width() > boundary::widest_whole_inverse) {
      throw InputError(
          "unsupported",
          fmt::format("`--post-select` needs the whole inverse, which is not listed on {} bits, or on any "
                      "number above {}; use `--method structured`, or fewer bits with `--marginal`",
                      marginal_.width(), boundary::widest_whole_inverse));
    }
    problem_ = problem_for({});
    return solve_with([&] { return context_.module->open_inverse(problem_); });
  }

 private:
  boundary::Measurement measurement_of(const Sample& sample) const override {
    boundary::Measurement measurement{sample.frequencies, {sample.response->mean_blocks()}};
    for (Block& block : measurement.readout.blocks) {
      const std::optional<Block> inverse = inverse_of(block);
      if (!inverse) {
        const int bit = marginal_.closure()[block.qubits.front()];
        throw InputError(Diagnostic("singular_readout",
                                    fmt::format("the readout of bit {} is singular, so it has no inverse; "
                                                "unfold instead, or leave the bit out with `--marginal`",
                                                bit))
                             .on_bits({bit}));
      }
      block = *inverse;
    }
    return measurement;
  }

  boundary::IterativeProblem problem_;
};

class M3Solver final : public Solver {
 public:
  using Solver::Solver;
  ~M3Solver() override { session_.reset(); }

  boundary::Estimate solve() override {
    // The search counts distances in a byte.
    constexpr int farthest_cut_off = 254;
    problem_ = {problem_for({}), std::min(resolved_distance(context_.options), marginal_.width())};
    if (problem_.distance > farthest_cut_off && problem_.distance < marginal_.width())
      throw InputError(
          "bad_option",
          fmt::format("m3 takes a `--distance` of up to {}, or the width for no cut-off", farthest_cut_off));
    return solve_with([&] { return context_.module->open_m3(problem_, context_.monitor); });
  }

 private:
  boundary::Measurement measurement_of(const Sample& sample) const override {
    return {sample.frequencies, {sample.response->mean_blocks()}};
  }

  boundary::M3Problem problem_;
};

}  // namespace

boundary::IterativeProblem Solver::problem_for(const Purpose& purpose) const {
  return {{marginal_.strings(), measurement_of(marginal_.measured()), likely_shots(context_.counts),
           context_.memory},
          context_.options.iteration,
          (context_.options.history || context_.options.history_for_plots) && !purpose.is_auxiliary,
          marginal_.sums_out() ? BitStrings() : purpose.watched};
}

boundary::Estimate Solver::solve_with(const std::function<std::unique_ptr<boundary::Session>()>& open) {
  const Stopwatch clock;
  session_ = open();
  const double open_seconds = clock.seconds();
  boundary::Estimate estimate = session_->solve();
  estimate.setup_seconds += open_seconds;
  return estimate;
}

std::vector<boundary::Estimate> Solver::resolve_all(const std::vector<Sample>& resamples) {
  std::vector<boundary::Measurement> measurements;
  measurements.reserve(resamples.size());
  for (const Sample& resample : resamples) measurements.push_back(measurement_of(resample));
  return session_->resolve_all(measurements);
}

std::unique_ptr<Solver> solver_for(Method method, const Context& context, const Marginal& marginal,
                                   const Purpose& purpose) {
  switch (method) {
    case Method::raw:
      return std::make_unique<RawSolver>(context, marginal);
    case Method::inverse:
      return std::make_unique<InverseSolver>(context, marginal);
    case Method::m3:
      return std::make_unique<M3Solver>(context, marginal);
    case Method::structured:
    case Method::bitwise:
      return learning_solver(method, context, marginal, purpose);
    default:
      return plain_solver(method, context, marginal, purpose);
  }
}

}  // namespace kibu
