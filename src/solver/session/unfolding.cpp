#include "solver/session/unfolding.hpp"

#include "core/text/byte_size.hpp"
#include "solver/device/memory.hpp"

namespace kibu::solver {
namespace {

struct Reportable {
  Vector values;
  KOKKOS_INLINE_FUNCTION bool operator()(Index j) const {
    return magnitude(values(j)) >= boundary::smallest_reported;
  }
};

}  // namespace

Distribution reportable(const Vector& values, const std::function<BitStrings(const Indices&)>& strings_at) {
  const Indices kept = select(length(values), Reportable{values});
  return {strings_at(kept), to_host(gather(values, kept))};
}

Unfolding::Unfolding(const boundary::UnfoldingProblem& problem, Tracked tracked, const Communicator& ranks,
                     boundary::Monitor& monitor)
    : problem_(problem),
      tracked_(std::move(tracked)),
      ranks_(ranks),
      monitor_(monitor),
      theta_(large_view<Vector>("kibu::theta", tracked_.count)) {
  prior_.everywhere = problem.default_prior;
  if (problem.prior.size() > 0 && tracked_.count > 0) {
    std::vector<double> excess = problem.prior.values;
    for (double& value : excess) value -= problem.default_prior;
    prior_.values = large_view<Vector>("kibu::prior", tracked_.count);
    fill(prior_.values, problem.default_prior);
    scatter_add(to_device("kibu::prior::listed", excess), 1, tracked_.locate(problem.prior.strings),
                prior_.values);
  }
  if (!problem.watched.empty()) watched_ = tracked_.locate(problem.watched);
}

int Unfolding::vectors_for(const boundary::UnfoldingProblem& problem) {
  return 1 + (problem.prior.size() > 0 ? 1 : 0) + (problem.iteration.accelerate ? 2 : 0);
}

void Unfolding::restart() {
  const double spread = problem_.start.size() > 0 ? problem_.smoothing : 1;
  fill(theta_, spread / tracked_.on_all_ranks);
  if (problem_.start.size() == 0) return;
  scatter_add(to_device("kibu::start", problem_.start.values), 1 - spread,
              tracked_.locate(problem_.start.strings), theta_);
}

boundary::Estimate Unfolding::run(Operator& response, const Vector& p, const Iteration::Observer& observer) {
  boundary::Estimate estimate;
  estimate.matrix.tracked = tracked_.on_all_ranks;
  restart();
  estimate.convergence =
      Iteration(response, p, theta_, problem_.iteration, prior_, ranks_).run([&](Iteration& state) {
        monitor_.iteration = state.iterations();
        monitor_.step = state.step();
        monitor_.check();
        if (observer) observer(state);
        if (!problem_.history || state.iterations() == 0) return;
        const Vector watched = gather(theta_, watched_);
        sum_over_ranks(ranks_, watched);
        estimate.history.push_back(
            {state.iterations(), state.step(), state.log_likelihood(), to_host(watched)});
      });
  return estimate;
}

boundary::Estimate Unfolding::run_uncertified(Operator& response, const Vector& p) {
  boundary::Estimate estimate;
  estimate.matrix.tracked = tracked_.on_all_ranks;
  restart();
  Iteration iteration(response, p, theta_, problem_.iteration, prior_, ranks_);
  iteration.advance([&](Iteration&) { monitor_.check(); });
  estimate.convergence = iteration.convergence();
  return estimate;
}

void Unfolding::try_steps(Operator& response, const Vector& p, int steps,
                          const Iteration::Observer& observer) {
  IterationSettings settings;
  settings.max_iterations = steps;
  Iteration(response, p, theta_, settings, prior_, ranks_).advance(observer);
}

void Unfolding::read_out(boundary::Estimate& estimate) const {
  // A string, its value and its observed frequency, with room to sort them.
  const double each = 40 + 16 * static_cast<double>(problem_.observed.stride());
  const double room = -ranks_.max_of(-problem_.memory.host);
  if (each * tracked_.on_all_ranks > room) {
    const double listed = ranks_.max_of(count_above(theta_, boundary::smallest_reported));
    if (each * listed > room) {
      throw MachineError("out_of_memory", "the result is so spread out that listing it needs " +
                                              describe_bytes(each * listed) + " of memory, but " +
                                              describe_bytes(room) +
                                              " is available; use `--keep-top` or `--marginal`");
    }
  }
  estimate.probabilities = reportable(theta_, tracked_.strings_at);
}

}  // namespace kibu::solver
