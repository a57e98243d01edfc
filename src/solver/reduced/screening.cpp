#include "solver/reduced/screening.hpp"

#include "core/platform/stopwatch.hpp"
#include "core/ranks/all_ranks.hpp"

namespace kibu::solver {
namespace {

// These constants are empirical. They decide the speed, and the check in `solve` guards the accuracy.

/// The trial run is long enough to show how fast the steps shrink.
constexpr int trial_iterations = 16;
/// The flow that its matrix keeps, as a share of an average row's.
constexpr double trial_threshold = 6e-3;
/// The length that is assumed for a run where the trial cannot tell, and the least that it predicts.
constexpr int typical_iterations = 60;
/// The exact rows behind each estimate of the dropped flow. Each costs a pass over all columns.
constexpr double sampled_rows = 128;
/// How much a row's frequency, relative to the mean, adds to its chance of being sampled.
constexpr double frequency_importance = 0.3;
/// The first guess of the flow that a row drops, in thresholds, and the most that a measurement may raise
/// the threshold from that guess.
constexpr double thresholds_lost_in_row = 25;
constexpr double largest_correction = 3;
/// The least weight of a column and the least flow of a row, in thresholds, so that each keeps its leading
/// entries.
constexpr double column_floor = 30;
constexpr double row_floor = 1000;
/// Theta changes about as much from iteration t to 2t at any t, so the refreshes thin out at that rate.
constexpr Lag long_lag{2, 1, 32};
constexpr Lag short_lag{2, 1, 3};
/// The short lag begins at a step of this many tolerances, a few iterations before the end.
constexpr double short_lag_from = 1.3;
/// Lag changes the steps by which the trial predicts a run, and `extrapolated_iterations` is fitted to this
/// one.
constexpr Lag trial_lag{1, 0.5, 32};
/// The flow that is dropped grows about as this power of the threshold.
constexpr double loss_exponent = 0.7;
/// A matrix this small is kept whole.
constexpr double whole_matrix_entries = 1e5;
/// A solve with fewer entries is quick anyway, so it aims at this share of the allowed error.
constexpr double quick_matrix_entries = 4e6;
constexpr double quick_margin = 0.2;
/// After a failed check the margin shrinks by this factor, down to the last margin. A near miss aims only
/// at `retry_margin` of the allowed error.
constexpr double margin_divisor = 3;
constexpr double last_margin = 1e-3;
constexpr double retry_margin = 0.7;
/// A dropped flow below this is the rounding of single precision (2^-25), which more entries do not reduce.
constexpr double rounding_flow = 3e-8;

/// The l1 error of a run for each unit of flow dropped in every step. Errors in slow modes add up from step
/// to step, and the rest are forgotten. The factor is an upper envelope of measurements; see docs/solvers.md.
double amplification(int iterations, bool accelerated) {
  constexpr double least = 4.6;
  constexpr double per_step = 0.045;
  constexpr double most_steps = 3000;
  // With momentum, t iterations go as far as a number of plain steps that is quadratic in t.
  constexpr double momentum_gain = 0.1;
  const double plain_steps = accelerated ? momentum_gain * iterations * iterations + iterations : iterations;
  return larger(least, per_step * smaller(plain_steps, most_steps));
}

/// Steps shrink about as a power of the iteration, and in the end at least as fast as its square. Whole tens
/// keep rounding from choosing another threshold on another machine.
double extrapolated_iterations(const std::vector<double>& steps, const IterationSettings& settings) {
  constexpr double least_power = 1.9;
  const double power = larger(std::log2(steps[trial_iterations / 2] / steps[trial_iterations]), least_power);
  const double needed =
      trial_iterations * std::pow(steps[trial_iterations] / larger(settings.tolerance, 1e-30), 1 / power);
  return smaller<double>(10 * std::ceil(larger<double>(needed, typical_iterations) / 10),
                         settings.max_iterations);
}

/// sum += scale * values * factors, where the factors may be left out.
void accumulate(const Vector& sum, double scale, const Vector& values, const Vector& factors = {}) {
  run_kernel(
      "kibu::screening::accumulate", over(sum),
      KOKKOS_LAMBDA(Index i) { sum(i) += scale * values(i) * (length(factors) > 0 ? factors(i) : 1.0); });
}

/// values = max(values, floor, others), where the others may be left out.
void raise(const Vector& values, double floor, const Vector& others = {}) {
  run_kernel(
      "kibu::screening::raise", over(values), KOKKOS_LAMBDA(Index i) {
        values(i) = larger(values(i), length(others) > 0 ? larger(others(i), floor) : floor);
      });
}

/// A row's whole flow is its frequency. One that is too rare for the threshold is weighted as if it were not.
void raise_rare_rows(const Vector& weights, const Vector& p, double least_flow) {
  run_kernel(
      "kibu::screening::rare_rows", over(p), KOKKOS_LAMBDA(Index i) {
        if (p(i) > 0 && p(i) < least_flow)
          weights(i) = larger(weights(i), smaller(weights(i) * (least_flow / p(i)), 1.0));
      });
}

/// The mean of p / q and theta over a run, from a few of its iterations.
class Trajectory {
 public:
  explicit Trajectory(const ScreenedOperator& response)
      : response_(response),
        sums_{zeros<Vector>("kibu::screening::rows", length(response.screen().rows)),
              zeros<Vector>("kibu::screening::columns", length(response.screen().columns)), 0} {}

  void observe(const Iteration& state) {
    ratio_ = state.ratio();
    theta_ = state.theta();
    // Each sample comes about a quarter later than the one before.
    if (4 * state.iterations() >= 5 * counted_ - 4) add(state.iterations() + 1);
  }

  /// The last state stands for all steps that are not yet counted.
  Screen mean_over(int steps) {
    add(larger(steps, counted_));
    Screen mean = last_times(0);
    accumulate(mean.rows, 1.0 / counted_, sums_.rows);
    accumulate(mean.columns, 1.0 / counted_, sums_.columns);
    return mean;
  }

  Screen last() const { return last_times(1); }

 private:
  void add_last(const Screen& sums, double weight) const {
    accumulate(sums.rows, weight, ratio_, response_.screen().rows);
    accumulate(sums.columns, weight, theta_);
  }

  Screen last_times(double weight) const {
    Screen screen{zeros<Vector>("kibu::screening::rows", length(ratio_)),
                  zeros<Vector>("kibu::screening::columns", length(theta_)), 0};
    add_last(screen, weight);
    return screen;
  }

  void add(int steps) {
    add_last(sums_, steps - counted_);
    counted_ = steps;
  }

  const ScreenedOperator& response_;
  Screen sums_;
  Vector ratio_;
  Vector theta_;
  int counted_ = 0;
};

/// Rows spread evenly by importance, and how many rows each stands for.
struct Sample {
  Indices rows;
  Vector weights;
};

struct Drawn {
  Vector weights;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const { return weights(i) > 0; }
};

/// Frequent rows lose the most flow, and so do rows that outgrew the weight that they were screened with.
Sample sample_rows(const Communicator& ranks, const Vector& p, const Vector& actual, const Vector& planned) {
  const auto importance = uninitialized<Vector>("kibu::screening::importance", length(p));
  run_kernel(
      "kibu::screening::importance", over(p), KOKKOS_LAMBDA(Index i) {
        importance(i) = (1 + frequency_importance * p(i) * static_cast<double>(length(p))) *
                        larger(1.0, actual(i) / planned(i));
      });
  // Whole numbers add up the same in any order, so every thread count draws the same rows.
  constexpr Index spacing = 1 << 20;
  const double scale = sampled_rows * spacing / total_of(importance);
  const auto weights = zeros<Vector>("kibu::screening::sample", length(p));
  run_scan(
      "kibu::screening::sample", over(p), KOKKOS_LAMBDA(Index i, Index & reached, bool last_pass) {
        const Index width = smaller(static_cast<Index>(importance(i) * scale) + 1, Index{spacing});
        const bool drawn = (reached + spacing / 2) / spacing < (reached + width + spacing / 2) / spacing;
        if (last_pass && drawn) weights(i) = static_cast<double>(spacing) / static_cast<double>(width);
        reached += width;
      });
  const Indices rows = select(length(p), Drawn{weights});
  if (ranks.size() == 1) return {rows, gather(weights, rows)};
  return {to_device("kibu::screening::rows", from_rank(ranks, 0, to_host(rows))),
          to_device("kibu::screening::weights", from_rank(ranks, 0, to_host(gather(weights, rows))))};
}

/// The flow in all rows, from values(k) * weights(k) in each sampled one, on all ranks.
double total_flow(const Communicator& ranks, const Sample& sample, const Vector& values,
                  const Vector& weights) {
  const auto flows = zeros<Vector>("kibu::screening::flows", length(values));
  accumulate(flows, 1, values, weights);
  const auto terms = zeros<Vector>("kibu::screening::terms", length(values));
  accumulate(terms, 1, flows, sample.weights);
  return ranks.sum_of(total_of(terms));
}

Vector quotients(double numerator, const Vector& values) {
  auto result = uninitialized<Vector>("kibu::screening::quotients", length(values));
  run_kernel(
      "kibu::screening::quotients", over(values),
      KOKKOS_LAMBDA(Index i) { result(i) = numerator / values(i); });
  return result;
}

}  // namespace

Screening::Screening(const boundary::UnfoldingProblem& problem, const Subspace& space, Unfolding& unfolding,
                     MatrixLimits limits, boundary::Monitor& monitor)
    : problem_(problem), space_(space), unfolding_(unfolding), limits_(limits), monitor_(monitor) {}

bool Screening::abrupt() const {
  const std::vector<double>& listed = problem_.prior.values;
  const bool sparse = problem_.default_prior < 0 ||
                      std::any_of(listed.begin(), listed.end(), [](double value) { return value < 0; });
  return sparse || problem_.start.size() > 0 || problem_.iteration.keep_top > 0;
}

/// Near a maximum p / q is at most 1 / R[i][i], which is 1 in the subspace's scaling, and theta is near p.
Screen Screening::guess_screen() const {
  unfolding_.restart();
  Screen screen{zeros<Vector>("kibu::screening::rows", space_.rows().size()),
                zeros<Vector>("kibu::screening::columns", space_.columns().size()), 0};
  fill(screen.rows, 1.0);
  scatter_add(space_.frequencies(), 1, space_.own_columns(), screen.columns);
  raise(screen.columns, 0, unfolding_.theta());
  raise(screen.columns, problem_.default_prior, unfolding_.prior().values);
  return screen;
}

/// A few iterations on a coarse matrix show which rows and columns carry flow far better than the counts do.
Screen Screening::trial_screen(int& expected) {
  const Region region("kibu::reduced::trial");
  Screen guess = guess_screen();
  guess.threshold = trial_threshold / static_cast<double>(space_.rows().size());
  raise(guess.columns, column_floor * guess.threshold);
  ScreenedOperator coarse(space_, guess, limits_);
  coarse.allow_lag(trial_lag);
  Trajectory trajectory(coarse);
  std::vector<double> steps;
  unfolding_.try_steps(coarse, space_.frequencies(),
                       smaller(trial_iterations, problem_.iteration.max_iterations), [&](Iteration& state) {
                         trajectory.observe(state);
                         steps.push_back(state.step());
                       });
  if (steps.size() > trial_iterations && !problem_.iteration.accelerate &&
      problem_.iteration.stop == StopRule::step) {
    expected = static_cast<int>(space_.ranks().max_of(extrapolated_iterations(steps, problem_.iteration)));
  }
  return trajectory.mean_over(smaller(expected, 3 * typical_iterations));
}

/// Measures on exact rows what a first guess would drop, and corrects it.
void Screening::choose_threshold(Screen& screen, double allowed_flow) const {
  const Region region("kibu::reduced::threshold");
  const Sample sample = sample_rows(space_.ranks(), space_.frequencies(), screen.rows, screen.rows);
  const Vector row_weights = gather(screen.rows, sample.rows);
  screen.threshold = allowed_flow / (thresholds_lost_in_row * static_cast<double>(space_.rows().size()));
  const Vector below = space_.predict(screen.columns, sample.rows, quotients(screen.threshold, row_weights));
  const double dropped = total_flow(space_.ranks(), sample, below, row_weights);
  screen.threshold *=
      smaller(std::pow(allowed_flow / (dropped + 1e-300), 1 / loss_exponent), largest_correction);
}

/// The flow through the entries that are missing, estimated from exact rows.
double Screening::dropped_flow(const Screen& actual) {
  const Region region("kibu::reduced::check");
  const Vector& planned = response_->screen().rows;
  const Sample sample = sample_rows(space_.ranks(), space_.frequencies(), actual.rows, planned);
  const auto stored = uninitialized<Vector>("kibu::screening::q", space_.rows().size());
  response_->activate_all();
  response_->predict(actual.columns, stored);
  const Vector missing = space_.predict(actual.columns, sample.rows);
  accumulate(missing, -1, gather(stored, sample.rows), quotients(1, gather(planned, sample.rows)));
  return larger(0.0, total_flow(space_.ranks(), sample, missing, gather(actual.rows, sample.rows)));
}

boundary::Estimate Screening::solve() {
  const Stopwatch clock;
  const double entries = static_cast<double>(space_.rows().size()) * space_.all_columns();
  const bool whole = problem_.screening == 0 || entries <= whole_matrix_entries;
  const bool accelerated = problem_.iteration.accelerate;
  int expected = smaller(typical_iterations, problem_.iteration.max_iterations);
  Screen screen = whole || abrupt() ? guess_screen() : trial_screen(expected);
  double fine_enough = 0;
  for (double margin = entries < quick_matrix_entries ? quick_margin : 1.0;; margin /= margin_divisor) {
    monitor_.check();
    // Choose the threshold so that dropped flow * amplification <= margin * allowed error.
    if (!whole) choose_threshold(screen, margin * problem_.screening / amplification(expected, accelerated));
    screen.threshold = larger(screen.threshold, fine_enough);
    // Even a vanishing column keeps the entries that could make it grow.
    raise(screen.columns, larger(column_floor * screen.threshold, 1e-300));
    raise_rare_rows(screen.rows, space_.frequencies(), row_floor * screen.threshold);
    // Keep the entries with flow = (p_i / q_i) R_ij theta_j >= threshold.
    response_.reset();
    response_ = std::make_unique<ScreenedOperator>(
        space_,
        Screen{copy_of("kibu::screen::rows", screen.rows), copy_of("kibu::screen::columns", screen.columns),
               screen.threshold},
        limits_);
    if (abrupt()) response_->allow_refinement(unfolding_.prior());
    const bool may_lag =
        !whole && !abrupt() && !accelerated && !problem_.history && problem_.iteration.stop == StopRule::step;
    const double setup_seconds = clock.seconds();

    // theta_j <- theta_j sum_i R_ij p_i / q_i, with q = R theta, over the kept entries.
    Trajectory trajectory(*response_);
    boundary::Estimate estimate = unfolding_.run(*response_, space_.frequencies(), [&](Iteration& state) {
      trajectory.observe(state);
      // Lag makes a step look slightly smaller, so it is kept short once the steps near the tolerance.
      const bool ends_soon = state.step() <= short_lag_from * problem_.iteration.tolerance;
      if (may_lag) response_->allow_lag(ends_soon ? short_lag : long_lag);
    });
    const int iterations = estimate.convergence.iterations;
    // error = amplification * sum_i (p_i / q_i) (exact q_i - kept q_i), from a sample of rows.
    const Screen actual = abrupt() ? trajectory.last() : trajectory.mean_over(iterations + 1);
    estimate.matrix.kind = "screened";
    estimate.setup_seconds = setup_seconds;
    estimate.matrix.entries = space_.ranks().sum_of(response_->entries());
    estimate.matrix.dropped_flow = whole ? 0 : dropped_flow(actual);
    estimate.matrix.screening_error = estimate.matrix.dropped_flow * amplification(iterations, accelerated);
    // Each q lacks its dropped entries, which to first order lowers the mean of log q by the dropped flow.
    estimate.convergence.log_likelihood += estimate.matrix.dropped_flow;
    for (boundary::Snapshot& snapshot : estimate.history)
      snapshot.log_likelihood += estimate.matrix.dropped_flow;
    if (estimate.matrix.screening_error <= problem_.screening ||
        estimate.matrix.dropped_flow < rounding_flow || margin < last_margin)
      return estimate;
    expected = larger(expected, iterations);
    // A near miss needs only a few more entries.
    fine_enough =
        screen.threshold *
        std::pow(retry_margin * problem_.screening / estimate.matrix.screening_error, 1 / loss_exponent);
    raise(screen.columns, 0, actual.columns);
    if (!abrupt()) raise(screen.rows, 0, actual.rows);
  }
}

/// A resample serves only to show the scatter, and what the far entries add is nearly the same in each.
const ScreenedOperator& Screening::for_resamples(bool same_response) {
  if (!std::exchange(resampling_, true)) {
    response_->coarsen(unfolding_.theta(), problem_.shots);
  } else if (!same_response) {
    response_->evaluate();
  }
  return *response_;
}

boundary::Estimate Screening::resolve(bool same_response) {
  if (abrupt()) return solve();
  for_resamples(same_response);
  boundary::Estimate estimate = unfolding_.run_uncertified(*response_, space_.frequencies());
  estimate.matrix.kind = "screened";
  return estimate;
}

}  // namespace kibu::solver
