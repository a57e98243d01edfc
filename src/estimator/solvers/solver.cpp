#include "estimator/solvers/solver.hpp"

#include "core/options/validation.hpp"
#include "core/platform/stopwatch.hpp"
#include "estimator/solvers/baselines.hpp"
#include "estimator/solvers/plain_solver.hpp"
#include "estimator/solvers/structured_solver.hpp"

namespace kibu {

boundary::IterativeProblem Solver::problem_for(const Purpose& purpose) const {
  return {{marginal_.strings(), measurement_of(marginal_.measured()), likely_shots(context_.counts),
           context_.memory},
          context_.options.iteration,
          context_.options.history && !purpose.is_auxiliary,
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
      return std::make_unique<StructuredSolver>(context, marginal, purpose);
    default:
      return std::make_unique<PlainSolver>(method, context, marginal, purpose);
  }
}

}  // namespace kibu
