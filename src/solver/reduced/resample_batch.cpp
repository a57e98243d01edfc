#include <algorithm>

#include "kibu/kokkos/steps.hpp"
#include "solver/device/simd.hpp"
#include "solver/reduced/screened_operator.hpp"

namespace kibu::solver {
namespace {

constexpr Index resample_lanes = ResampleBatch::lanes;
constexpr Index thread_packs = resample_lanes / pack_size / tuning.vector_length;

/// The active set is listed once early, when most strings have just left it, and then at this period.
constexpr int first_batch_listing = 4;
constexpr int batch_listing_period = 16;

/// What host and device exchange in each pass, in one buffer so that it takes one copy each way.
struct BatchReport {
  /// 1 for each lane that is to take this step.
  double moving[resample_lanes];
  /// The l1 size of the step, and the frequency of the rows that nothing explains.
  double steps[resample_lanes];
  double lost[resample_lanes];
};
using BatchReports = Kokkos::View<BatchReport*, Space>;

/// As the screened operator's fused kernel, with lanes for resamples instead of entries. A string that would
/// leave the active set is set to zero.
template <bool OwnValues>
struct BatchKernel {
  static constexpr Index packs = thread_packs;

  SparseMatrix matrix;
  SparseMatrix::values_type own_values;
  Indices listed;
  Indices work;
  Vector ratio;
  Vector theta;
  PartialSums q;
  BatchReports report;
  double inactive_below;

  KOKKOS_FORCEINLINE_FUNCTION Pack value(const float* values, Index entry, Index lane) const {
    return OwnValues ? load_singles(values + entry * resample_lanes + lane) : splat(values[entry]);
  }

  KOKKOS_FORCEINLINE_FUNCTION void sweep(const Team& team, Index first_lane) const {
    const int* indices = matrix.graph.entries.data();
    const float* values = OwnValues ? own_values.data() : matrix.values.data();
    const double* ratios = ratio.data() + first_lane;
    double* sums = q.of(team.league_rank()) + first_lane;
    Pack step[packs] = {};
    const Share share = share_by_work(team, work);
    for (Index turn = share.first; turn < share.end; turn += share.step) {
      const Index column = listed(turn);
      const auto begin = static_cast<Index>(matrix.graph.row_map(column));
      const auto end = static_cast<Index>(matrix.graph.row_map(column + 1));
      Pack g[2][packs] = {};
      for (Index entry = begin; entry < end; entry += 2) {
        KIBU_UNROLL
        for (Index k = 0; k < 2 * packs; ++k) {
          const Index lane = k % packs * pack_size;
          g[k / packs][k % packs] += value(values, entry + k / packs, first_lane + lane) *
                                     load(ratios + indices[entry + k / packs] * resample_lanes + lane);
        }
      }
      Pack next[packs];
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) {
        const Index lane = first_lane + pack * pack_size;
        const Pack before = load(&theta(column * resample_lanes + lane));
        const Pack factor = load(report(0).moving + lane) > 0 ? g[0][pack] + g[1][pack] : splat(1);
        next[pack] = before * factor;
        step[pack] += magnitude<Pack>(next[pack] - before);
        next[pack] =
            (factor <= inactive_growth ? next[pack] : splat(1)) < inactive_below ? Pack{} : next[pack];
        store(&theta(column * resample_lanes + lane), next[pack]);
      }
      for (Index entry = begin; entry < end; ++entry) {
        double* row = sums + indices[entry] * resample_lanes;
        KIBU_UNROLL
        for (Index pack = 0; pack < packs; ++pack)
          add_pack(row + pack * pack_size, value(values, entry, first_lane + pack * pack_size) * next[pack]);
      }
    }
    for (int k = 0; k < packs * pack_size; ++k)
      Kokkos::atomic_add(report(0).steps + first_lane + k, lane_of(step[k / pack_size], k % pack_size));
  }

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, int{tuning.vector_length}),
                         [&](int lane) { sweep(team, lane * packs * pack_size); });
  }
};

/// ratio = p / q, clearing q. Adds the frequency of a row that nothing explains to its lane's `lost`.
void divide_batch(const Vector& p, const PartialSums& q, const Vector& ratio, const BatchReports& report) {
  for_runs(
      "kibu::batch::ratio", length(p), KOKKOS_LAMBDA(Index begin, Index end) {
        Pack missing[thread_packs] = {};
        for (Index at = begin; at < end; at += pack_size) {
          Pack sum{};
          for (int copy = 0; copy < q.copies(); ++copy) {
            sum += load(q.of(copy) + at);
            store(q.of(copy) + at, Pack{});
          }
          const Pack explained = sum >= smallest_prediction ? load(&p(at)) : Pack{};
          missing[(at - begin) / pack_size % thread_packs] += load(&p(at)) - explained;
          store(&ratio(at), explained / larger<Pack>(sum, splat(smallest_prediction)));
        }
        for (int k = 0; k < thread_packs * pack_size; ++k) {
          const double frequency = lane_of(missing[k / pack_size], k % pack_size);
          if (frequency > 0) Kokkos::atomic_add(report(0).lost + (begin + k) % resample_lanes, frequency);
        }
      });
}

struct ActiveInSomeLane {
  Vector theta;
  KOKKOS_INLINE_FUNCTION bool operator()(Index column) const {
    double sum = 0;
    for (Index lane = 0; lane < resample_lanes; ++lane) sum += theta(column * resample_lanes + lane);
    return sum > 0;
  }
};

void start_uniform(const Vector& theta, Index used_lanes, double value) {
  run_kernel(
      "kibu::batch::start", over(theta),
      KOKKOS_LAMBDA(Index at) { theta(at) = at % resample_lanes < used_lanes ? value : 0; });
}

template <class View>
void put_in_lane(const View& values, Index lane, const View& interleaved) {
  run_kernel(
      "kibu::batch::load", over(values),
      KOKKOS_LAMBDA(Index i) { interleaved(i * resample_lanes + lane) = values(i); });
}

void take_from_lane(const Vector& interleaved, Index lane, const Indices& order, const Vector& theta) {
  run_kernel(
      "kibu::batch::read", over(order),
      KOKKOS_LAMBDA(Index column) { theta(order(column)) = interleaved(column * resample_lanes + lane); });
}

}  // namespace

ResampleBatch::ResampleBatch(const ScreenedOperator& response, Index rows, bool own_values)
    : response_(response),
      values_(large_view<SparseMatrix::values_type>(
          "kibu::batch::values", own_values ? lanes * length(response.matrix().near.values) : 0)),
      p_(zeros<Vector>("kibu::batch::p", lanes * rows)),
      ratio_(zeros<Vector>("kibu::batch::ratio", lanes * rows)),
      theta_(large_view<Vector>("kibu::batch::theta", lanes * length(response.order()))),
      q_(copies_of_q(lanes * rows), lanes * rows) {
  assert(response.matrix().far.nnz() == 0);
}

double ResampleBatch::bytes_for(const ScreenedOperator& response, Index rows, bool own_values) {
  const Index vectors = rows * (2 + copies_of_q(lanes * rows)) + length(response.order());
  return lanes * (8 * static_cast<double>(vectors) + (own_values ? 4 * response.entries() : 0));
}

void ResampleBatch::load(Index lane, const Vector& p) {
  assert(lane < lanes && lanes * length(p) == length(p_));
  put_in_lane(p, lane, p_);
  if (has_own_values()) put_in_lane(response_.matrix().near.values, lane, values_);
}

void ResampleBatch::read(Index lane, const Vector& theta) const {
  take_from_lane(theta_, lane, response_.order(), theta);
}

std::vector<std::optional<Convergence>> ResampleBatch::run(Index count, const IterationSettings& settings,
                                                           const boundary::Monitor& monitor) {
  const Region region("kibu::reduced::batch");
  const SparseMatrix& matrix = response_.matrix().near;
  const Index columns = length(response_.order());
  start_uniform(theta_, count, 1 / static_cast<double>(columns));
  std::vector<std::optional<Convergence>> states(count, Convergence{});
  // No lane moves in the first pass, which only predicts q.
  BatchReport next{};
  const auto any_moves = [&] { return std::count(next.moving, next.moving + lanes, 1.0) > 0; };
  Indices listed;
  Indices work;
  BatchReports report;
  for (int iteration = 0; iteration == 0 || any_moves(); ++iteration) {
    monitor.check();
    if (iteration % batch_listing_period == 0 || iteration == first_batch_listing) {
      listed = select(columns, ActiveInSomeLane{theta_}, listed);
      work = cumulative_work(work, listed, matrix);
    }
    refill(report, "kibu::batch::report", {next});
    const auto launch = [&](auto kernel) {
      kernel = {matrix, values_, listed, work, ratio_, theta_, q_, report, response_.inactive_below()};
      run_kernel("kibu::batch::iterate",
                 BoundedTeams(fused_teams(), tuning.team_threads, tuning.vector_length), kernel);
    };
    has_own_values() ? launch(BatchKernel<true>{}) : launch(BatchKernel<false>{});
    divide_batch(p_, q_.folded(), ratio_, report);
    const BatchReport reported = to_host(report).front();
    for (Index lane = 0; lane < count; ++lane) {
      if (iteration > 0 && next.moving[lane] == 0) continue;
      const double step = reported.steps[lane];
      states[lane] = Convergence{iteration, iteration > 0 && step <= settings.tolerance, step};
      next.moving[lane] = states[lane]->converged || iteration >= settings.max_iterations ? 0 : 1;
      if (reported.lost[lane] == 0) continue;
      states[lane].reset();
      next.moving[lane] = 0;
    }
  }
  return states;
}

}  // namespace kibu::solver
