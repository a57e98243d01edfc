#include "solver/reduced/screened_operator.hpp"

#include "kibu/kokkos/steps.hpp"
#include "solver/subspace/keys.hpp"

namespace kibu::solver {
namespace {

/// Search costs are logarithms in steps of this, which lets a byte span a factor of 1e18.
constexpr double cost_unit = 1.0 / 6;
/// Entries within a factor of about 150 of the threshold are far.
constexpr int far_margin = 30;
/// Columns are sorted into classes whose weights differ by e^3, about 20. The typical weight lies in the
/// middle of `typical_class`, which leaves room for heavier ones, and the last class is for no weight.
constexpr double class_width = 3;
constexpr double typical_class = 20;
constexpr double weightless_class = 255;
/// A resample's strings leave the active set below this share of a shot, far less than its noise.
constexpr double negligible_shots = 3e-3;
/// Most strings leave the active set in the first iterations, so it is listed more often then.
constexpr int early_listing_period = 3;
constexpr int listing_period = 12;

KOKKOS_INLINE_FUNCTION std::uint8_t as_cost(double logarithm) {
  return static_cast<std::uint8_t>(smaller(larger(logarithm / cost_unit, 0.0), 255.0));
}

/// Costs and handicaps are rounded down and limits are whole, so the search misses nothing above the
/// threshold.
Costs quantise_costs(const DigitResponse& response) {
  auto costs = uninitialized<Costs>("kibu::screen::costs", length(response.logs));
  run_kernel(
      "kibu::screen::costs", over(costs), KOKKOS_LAMBDA(Index slot) {
        const Index mask = (Index{1} << response.digit_bits) - 1;
        const Index digit = slot >> (2 * response.digit_bits);
        costs(slot) =
            as_cost(-response.logs(response.slot(digit, slot & mask, (slot >> response.digit_bits) & mask)));
      });
  return costs;
}

Costs quantise_limits(const Screen& screen, const Vector& log_offsets, double heaviest) {
  auto limits = uninitialized<Costs>("kibu::screen::limits", length(log_offsets));
  const double reach = screen.threshold > 0 ? std::log(heaviest / screen.threshold) : 1e9;
  run_kernel(
      "kibu::screen::limits", over(limits),
      KOKKOS_LAMBDA(Index i) { limits(i) = as_cost(reach + kokkos::log(screen.rows(i)) - log_offsets(i)); });
  return limits;
}

/// Orders the columns into classes of similar weight, since a batch walks as far as its heaviest member
/// needs. Weightless columns come last.
void order_by_weight(const Vector& weights, double heaviest, double typical, NeighbourSearch& search,
                     Indices& order) {
  const auto handicaps = uninitialized<Costs>("kibu::screen::handicaps", length(weights));
  auto classes = uninitialized<Words>("kibu::screen::classes", length(weights));
  const double class_offset = std::log(typical / heaviest) + class_width / 2;
  search.live_queries = run_reduction<Kokkos::Sum<Index>>(
      "kibu::screen::handicaps", over(weights), KOKKOS_LAMBDA(Index j, Index & live) {
        const double lightness = weights(j) > 0 ? kokkos::log(heaviest / weights(j)) : 1e9;
        handicaps(j) = as_cost(lightness);
        classes(j) = static_cast<std::uint64_t>(
            weights(j) > 0
                ? smaller(typical_class + (lightness + class_offset) / class_width, weightless_class - 1)
                : weightless_class);
        live += weights(j) > 0 ? 1 : 0;
      });
  order = counting(length(weights));
  radix_sort(classes, order, 0, 0);
  search.handicaps = gather(handicaps, order);
}

/// first + sign * log(weights)
Vector plus_log(const Vector& first, double sign, const Vector& weights) {
  auto sum = uninitialized<Vector>("kibu::screen::logs", length(first));
  run_kernel(
      "kibu::screen::logs", over(sum),
      KOKKOS_LAMBDA(Index i) { sum(i) = first(i) + sign * kokkos::log(weights(i)); });
  return sum;
}

/// g, the update and the next q in one pass: a string's entries are still in cache when they are needed
/// again.
struct FusedKernel {
  Sweep sweep;
  bool projects;
  bool refreshes;
  Neighbours matrix;
  Indices order;
  Indices listed;
  Indices work;
  Flags active;
  PartialSums near_q;
  PartialSums far_q;
  Vector held_g;
  double inactive_below;

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    double* near_sums = near_q.of(team.league_rank());
    double* far_sums = far_q.of(team.league_rank());
    Tally<double> tally;
    const Share share = share_by_work(team, work);
    for (Index turn = share.first; turn < share.end; turn += share.step) {
      const Index row = listed(turn);
      const Index j = order(row);
      const SparseRow near(matrix.near, row);
      double theta = sweep.theta(j);
      if (projects) {
        // g_j = sum_i R_ij p_i / q_i, and theta_j <- theta_j g_j.
        const double far_g =
            refreshes ? SparseRow(matrix.far, row).dot(team, sweep.ratio.data()) : held_g(row);
        const double before = theta;
        theta = sweep.next(tally, j, before, near.dot(team, sweep.ratio.data()) + far_g);
        Kokkos::single(Kokkos::PerThread(team), [&] {
          sweep.theta(j) = theta;
          if (refreshes) held_g(row) = far_g;
          if (theta < inactive_below && theta <= inactive_growth * before) active(row) = 0;
        });
      }
      if (!sweep.predicts || theta == 0) continue;
      // q_i += R_ij theta_j
      near.spread(team, theta, near_sums);
      if (refreshes) SparseRow(matrix.far, row).spread(team, theta, far_sums);
    }
    if (projects) sweep.report(team, tally);
  }
};

/// Marks the rows so rare that most of their flow is far.
Flags needing_far(const Vector& q, const Vector& far_q) {
  auto needy = uninitialized<Flags>("kibu::screen::needy", length(q));
  run_kernel(
      "kibu::screen::needy", over(q), KOKKOS_LAMBDA(Index i) { needy(i) = far_q(i) > 0.5 * q(i) ? 1 : 0; });
  return needy;
}

/// A row whose stored entries no longer explain it, so that the dropped ones could.
struct Starved {
  /// Near a maximum q is about p or more. Far below that, and within this many thresholds of nothing, the
  /// dropped entries may outweigh the stored ones.
  static constexpr double shortfall = 100;
  static constexpr double thresholds = 1e4;
  static constexpr double underflow = 1e-25;

  Vector p;
  Vector q;
  double threshold;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const {
    return q(i) < smaller(p(i) / shortfall, thresholds * threshold + underflow);
  }
};

/// Weights the starved rows by their true p / q. Returns how many of them anything explains.
Index reweigh_rows(const Indices& starved, const Vector& p, const Vector& exact, const Vector& weights) {
  return run_reduction<Kokkos::Sum<Index>>(
      "kibu::screen::reweigh_rows", over(starved), KOKKOS_LAMBDA(Index k, Index & count) {
        if (exact(k) < smallest_prediction) return;
        weights(starved(k)) = p(starved(k)) / exact(k);
        ++count;
      });
}

void reweigh_columns(const Vector& theta, const Prior& lasting, const Vector& weights) {
  run_kernel(
      "kibu::screen::reweigh_columns", over(theta), KOKKOS_LAMBDA(Index j) {
        weights(j) = larger(theta(j) > 0 ? larger(weights(j), theta(j)) : 0.0, lasting.at(j));
      });
}

}  // namespace

ScreenedOperator::ScreenedOperator(const Subspace& space, Screen screen, MatrixLimits limits)
    : Operator(space.rows().size(), space.columns().size()),
      space_(space),
      screen_(std::move(screen)),
      limits_(limits),
      near_q_(copies_of_q(space.rows().size()), space.rows().size()),
      far_q_(copies_of_q(space.rows().size()), space.rows().size()),
      held_q_(zeros<Vector>("kibu::screen::held_q", space.rows().size())),
      held_g_(zeros<Vector>("kibu::screen::held_g", space.columns().size())) {
  assert(length(screen_.rows) == space.rows().size() && length(screen_.columns) == space.columns().size());
  build();
}

void ScreenedOperator::build() {
  const Region region("kibu::reduced::build");
  matrix_ = {};
  const double heaviest = larger(space_.ranks().max_of(largest_of(screen_.columns)), 1e-300);
  NeighbourSearch search;
  order_by_weight(screen_.columns, heaviest, 1.0 / static_cast<double>(space_.rows().size()), search, order_);
  search.queries = pick(space_.columns(), order_);
  search.keys = space_.rows();
  search.limits = quantise_limits(screen_, space_.log_offsets(), heaviest);
  search.costs = quantise_costs(space_.response());
  search.far_margin = far_margin;
  search.max_entries = limits_.entries;
  search.max_bytes = limits_.bytes;
  const std::optional<Neighbours> found = find_neighbours(search);
  if (found) {
    matrix_ = *found;
    fill(held_q_, 0.0);
    fill(held_g_, 0.0);
    active_ = zeros<Flags>("kibu::screen::active", length(order_));
    evaluate();
    activate_all();
  }
  // Last, so that a rank that is done searching does not sit idle.
  if (space_.ranks().max_of(found ? 0 : 1) > 0) throw MatrixTooLarge();
}

void ScreenedOperator::evaluate() {
  log_row_scales_ = plus_log(space_.log_row_scales(), -1, screen_.rows);
  const Vector log_factors = plus_log(zeros<Vector>("kibu::zeros", length(screen_.rows)), 1, screen_.rows);
  scatter_add(space_.log_offsets(), -1, counting(length(log_factors)), log_factors);
  const Keys columns = pick(space_.columns(), order_);
  evaluate_entries({matrix_.near, matrix_.far}, columns, false, space_, log_factors);
}

void ScreenedOperator::coarsen(const Vector& theta, double shots) {
  const Region region("kibu::reduced::coarsen");
  // Far less than a shot each, and little in all even where the strings outnumber the shots.
  inactive_below_ = larger(inactive_below_, negligible_shots / larger(shots, space_.all_columns()));
  const auto q = zeros<Vector>("kibu::q", length(held_q_));
  activate_all();
  predict(theta, q);
  const Vector far_q = copy_of("kibu::screen::far_q", held_q_);
  for (const Vector& sums : {q, far_q}) sum_over_ranks(space_.ranks(), sums);
  const SparseMatrix& far = matrix_.far;
  matrix_.near = joined(matrix_.near, far, needing_far(q, far_q));
  matrix_.far = with_pattern(zeros<Offsets>("kibu::none", far.numRows() + 1),
                             zeros<SparseMatrix::index_type>("kibu::none", 0), space_.rows().size());
  fill(held_q_, 0.0);
  fill(held_g_, 0.0);
  evaluate();
}

void ScreenedOperator::launch(const Sweep& sweep, bool projects) {
  assert(length(sweep.theta) == length(order_) && length(near_work_) == length(listed_) + 1);
  const BoundedTeams teams(fused_teams(), tuning.team_threads, tuning.vector_length);
  const bool has_far = matrix_.far.nnz() > 0;
  const int wait = smaller(lag_.first + static_cast<int>(lag_.growth * last_refresh_), lag_.longest);
  const bool refreshes =
      has_far && (!projects || last_refresh_ < 0 || lag_.longest == 1 || iteration_ >= last_refresh_ + wait);
  run_kernel(
      "kibu::screen::iterate", teams,
      FusedKernel{sweep, projects, refreshes, matrix_, order_, listed_, refreshes ? all_work_ : near_work_,
                  active_, near_q_, far_q_, held_g_, inactive_below_});
  lagged_ =
      space_.ranks().size() > 1 ? lag_.longest > 1 && projects : has_far && !refreshes;  // ranks must agree
  if (refreshes) last_refresh_ = projects ? iteration_ : -1;
  if (!sweep.predicts) return;
  if (refreshes) far_q_.collect(held_q_);
  near_q_.collect(sweep.q, held_q_);
}

void ScreenedOperator::predict(const Vector& theta, const Vector& q) {
  launch(Sweep::forward(theta, q), false);
}

void ScreenedOperator::sweep(const Sweep& sweep) {
  if (sweep.updates) return launch(sweep, true);
  const auto in_order = zeros<Vector>("kibu::screen::gradient", length(order_));
  for (const SparseMatrix& part : {matrix_.near, matrix_.far})
    add_product(part, false, sweep.ratio, in_order);
  const auto g = zeros<Vector>("kibu::gradient", length(order_));
  scatter_add(in_order, 1, order_, g);
  update_from_gradient(sweep, g);
}

void ScreenedOperator::list_active() {
  listed_ = select(length(active_), IsSet{active_}, listed_);
  near_work_ = cumulative_work(near_work_, listed_, matrix_.near);
  if (matrix_.far.nnz() > 0) all_work_ = cumulative_work(all_work_, listed_, matrix_.near, matrix_.far);
}

void ScreenedOperator::review(int iteration) {
  iteration_ = iteration;
  if (iteration % (iteration < listing_period ? early_listing_period : listing_period) == 0) list_active();
}

void ScreenedOperator::activate_all() {
  iteration_ = 0;
  fill(active_, std::uint8_t{1});
  list_active();
}

bool ScreenedOperator::refine(const Vector& theta, const Vector& p, const Vector& q) {
  if (!lasting_) return false;
  const Indices starved = select(length(p), Starved{p, q, screen_.threshold});
  if (length(starved) == 0) return false;
  const Vector exact = space_.predict(theta, starved);
  sum_over_ranks(space_.ranks(), exact);
  if (reweigh_rows(starved, p, exact, screen_.rows) == 0) return false;
  reweigh_columns(theta, *lasting_, screen_.columns);
  build();
  return true;
}

}  // namespace kibu::solver
