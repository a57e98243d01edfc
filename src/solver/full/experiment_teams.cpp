// Many experiments of a few bits in one launch. A team takes one from its start to its certificate, with all
// of its vectors in scratch memory.
#include <algorithm>

#include "kibu/kokkos/steps.hpp"
#include "solver/device/primitives.hpp"
#include "solver/device/scratch.hpp"
#include "solver/device/simd.hpp"
#include "solver/session/sessions.hpp"

namespace kibu::solver {
namespace {

/// A narrower experiment gets further bits that are 0 and never misread, so that it fills a SIMD register.
constexpr int narrowest_in_team = 3;

struct TeamProblem {
  int bits;
  int strings;
  Index first_string;
  Index first_matrix;
  double tolerance;
  int max_iterations;
};

struct TeamOutcome {
  Convergence convergence;
  bool explains_all = false;
};

struct BitMatrix {
  KOKKOS_FORCEINLINE_FUNCTION BitMatrix(const double* rows, bool transposed)
      : stays_zero(rows[0]),
        to_zero(rows[transposed ? 2 : 1]),
        to_one(rows[transposed ? 1 : 2]),
        stays_one(rows[3]) {}

  KOKKOS_FORCEINLINE_FUNCTION void apply(Pack& zero, Pack& one) const {
    const Pack new_zero = stays_zero * zero + to_zero * one;
    one = to_one * zero + stays_one * one;
    zero = new_zero;
  }

  double stays_zero;
  double to_zero;
  double to_one;
  double stays_one;
};

/// The matrix of a bit whose two values are `step` lanes apart in one pack.
struct LaneMatrix {
  LaneMatrix() = default;
  KOKKOS_FORCEINLINE_FUNCTION LaneMatrix(const BitMatrix& matrix, int step) {
    Simd<std::int64_t> lanes{};
#if KIBU_SIMD_BYTES > 0
    KIBU_UNROLL
    for (int lane = 0; lane < pack_size; ++lane) lanes[lane] = lane;
#endif
    stays = (lanes & step) != 0 ? splat(matrix.stays_one) : splat(matrix.stays_zero);
    comes = (lanes & step) != 0 ? splat(matrix.to_one) : splat(matrix.to_zero);
  }

  Pack stays;
  Pack comes;
};

struct ExperimentKernel {
  static constexpr int threads = on_host ? 1 : 128;
  static constexpr int vectors = 3;

  Kokkos::View<TeamProblem*, Space> experiments;
  /// For each bit, P(measured | prepared) row by row.
  Vector matrices;
  /// The frequency of every string, which the estimate replaces.
  Vector values;
  Kokkos::View<TeamOutcome*, Space> outcomes;

  /// Calls visit(first) for this thread's packs of a vector, and waits for the team.
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION static void for_packs(const Team& team, int size, Visit visit) {
    for (int first = team.team_rank() * pack_size; first < size; first += threads * pack_size) visit(first);
    if (threads > 1) team.team_barrier();
  }

  /// to = R from, or its transpose's product. A pass over the vector takes the bits within a pack, or two
  /// others.
  KOKKOS_INLINE_FUNCTION void multiply(const Team& team, const TeamProblem& own, bool transposed,
                                       const double* from, double* to) const {
    const double* matrix = &matrices(own.first_matrix);
    const int size = 1 << own.bits;
    if constexpr (pack_size > 1) {
      LaneMatrix within[pack_size / 2 + 1];
      for (int step = 1; step < pack_size; step *= 2, matrix += 4)
        within[step] = {{matrix, transposed}, step};
      for_packs(team, size, [&](int k) {
        Pack pack = load(from + k);
        KIBU_UNROLL
        for (int step = 1; step < pack_size; step *= 2)
          pack = within[step].stays * pack + within[step].comes * swap_lanes(pack, step);
        store(to + k, pack);
      });
      from = to;
    }
    int step = pack_size;
    for (; 2 * step < size; step *= 4, matrix += 8, from = to) {
      const BitMatrix low(matrix, transposed);
      const BitMatrix high(matrix + 4, transposed);
      for_packs(team, size / 4, [=](int quartet) {
        const int k = quartet + 3 * (quartet & -step);
        Pack packs[4];
        KIBU_UNROLL
        for (int place = 0; place < 4; ++place) packs[place] = load(from + k + place * step);
        low.apply(packs[0], packs[1]);
        low.apply(packs[2], packs[3]);
        high.apply(packs[0], packs[2]);
        high.apply(packs[1], packs[3]);
        KIBU_UNROLL
        for (int place = 0; place < 4; ++place) store(to + k + place * step, packs[place]);
      });
    }
    if (step == size) return;
    const BitMatrix last(matrix, transposed);
    for_packs(team, step, [=](int k) {
      Pack zero = load(from + k);
      Pack one = load(from + k + step);
      last.apply(zero, one);
      store(to + k, zero);
      store(to + k + step, one);
    });
  }

  /// From q to g = R^T (p / q). An observed string that nothing explains makes g infinite.
  KOKKOS_INLINE_FUNCTION void find_gradient(const Team& team, const TeamProblem& own, const double* p,
                                            double* work) const {
    for_packs(team, 1 << own.bits, [=](int k) {
      const Pack q = load(work + k);
      store(work + k, load(p + k) > 0 ? load(p + k) / (q >= smallest_prediction ? q : Pack{}) : Pack{});
    });
    multiply(team, own, true, work, work);
  }

  KOKKOS_FORCEINLINE_FUNCTION static double team_total(const Team& team, double total) {
    if (threads > 1) team_reduce(team, Kokkos::Sum<double>(total));
    return total;
  }

  KOKKOS_INLINE_FUNCTION void run(const Team& team, int number, double* memory) const {
    const TeamProblem own = experiments(number);
    const int size = 1 << own.bits;
    double* p = memory;
    double* theta = p + size;
    double* work = theta + size;
    for (int j = team.team_rank(); j < size; j += threads) {
      p[j] = values(own.first_string + j);
      theta[j] = j < own.strings ? 1.0 / own.strings : 0;
    }
    team.team_barrier();

    Convergence state;
    while (!state.converged && state.iterations < own.max_iterations && state.step < HUGE_VAL) {
      multiply(team, own, false, theta, work);
      find_gradient(team, own, p, work);
      Pack moved{};
      for_packs(team, size, [&](int k) {
        const Pack next = load(theta + k) * load(work + k);
        moved += magnitude<Pack>(next - load(theta + k));
        store(theta + k, next);
      });
      double step = 0;
      for (int lane = 0; lane < pack_size; ++lane) step += lane_of(moved, lane);
      state.step = team_total(team, step);
      state.converged = state.step <= own.tolerance;
      ++state.iterations;
    }

    multiply(team, own, false, theta, work);
    for (int j = team.team_rank(); j < size; j += threads) {
      if (p[j] > 0) state.log_likelihood += p[j] * log(work[j]);
      values(own.first_string + j) = theta[j];
    }
    state.log_likelihood = team_total(team, state.log_likelihood);
    find_gradient(team, own, p, work);
    double largest = 1;
    for (int j = team.team_rank(); j < size; j += threads)
      largest = work[j] < HUGE_VAL ? larger(largest, work[j]) : HUGE_VAL;
    if (threads > 1) team_reduce(team, Kokkos::Max<double>(largest));
    state.likelihood_gap = log(largest);
    Kokkos::single(Kokkos::PerTeam(team), [&] {
      outcomes(number) = {state, largest < HUGE_VAL && state.step < HUGE_VAL};
    });
  }
};

boundary::Estimate estimate_from(const double* theta, int width, const Convergence& convergence) {
  const std::size_t strings = std::size_t{1} << width;
  const auto is_reported = [](double value) { return value >= boundary::smallest_reported; };
  boundary::Estimate estimate;
  Distribution& listed = estimate.probabilities;
  listed.strings = BitStrings(width, std::count_if(theta, theta + strings, is_reported));
  listed.values.reserve(listed.strings.size());
  for (std::size_t j = 0; j < strings; ++j) {
    if (!is_reported(theta[j])) continue;
    *listed.strings.words(listed.size()) = j;
    listed.values.push_back(theta[j]);
  }
  estimate.convergence = convergence;
  estimate.matrix = {"kronecker", static_cast<double>(strings)};
  return estimate;
}

}  // namespace

std::vector<std::optional<boundary::Estimate>> unfold_together(
    const std::vector<boundary::UnfoldingProblem>& problems) {
  if (problems.empty()) return {};
  const Region region("kibu::experiments");
  std::vector<TeamProblem> experiments;
  std::vector<double> matrices;
  std::vector<double> values;
  int widest = 0;
  for (const boundary::UnfoldingProblem& problem : problems) {
    const int width = problem.observed.width();
    const TeamProblem& own = experiments.emplace_back(TeamProblem{
        larger(width, narrowest_in_team), 1 << width, static_cast<Index>(values.size()),
        static_cast<Index>(matrices.size()), problem.iteration.tolerance, problem.iteration.max_iterations});
    widest = larger(widest, own.bits);
    for (int bit = 0; bit < own.bits; ++bit) matrices.insert(matrices.end(), {1, 0, 0, 1});
    for (const Block& block : problem.measurement.readout.blocks)
      std::copy_n(block.matrix.begin(), 4, &matrices[own.first_matrix + Index{4} * block.qubits[0]]);
    values.resize(values.size() + (std::size_t{1} << own.bits));
    for (std::size_t i = 0; i < problem.observed.size(); ++i)
      values[own.first_string + *problem.observed.words(i)] = problem.measurement.frequencies[i];
  }
  const ExperimentKernel kernel{
      to_device("kibu::experiments", experiments), to_device("kibu::experiments::matrices", matrices),
      to_device("kibu::experiments::values", values),
      // Copied in, so that compute-sanitizer finds their padding initialised when they come back.
      to_device("kibu::experiments::outcomes", std::vector<TeamOutcome>(problems.size()))};
  constexpr int threads = ExperimentKernel::threads;
  const std::size_t bytes = ExperimentKernel::vectors * sizeof(double) << widest;
  BoundedTeams teams(static_cast<int>(problems.size()), threads);
  teams.set_scratch_size(scratch_level, Kokkos::PerTeam(bytes + scratch_padding));
  run_kernel("kibu::experiments", teams, InScratch<ExperimentKernel>{kernel, bytes});

  values = to_host(kernel.values);
  const std::vector<TeamOutcome> outcomes = to_host(kernel.outcomes);
  std::vector<std::optional<boundary::Estimate>> estimates(problems.size());
  for (std::size_t k = 0; k < problems.size(); ++k) {
    if (outcomes[k].explains_all)
      estimates[k] = estimate_from(&values[experiments[k].first_string], problems[k].observed.width(),
                                   outcomes[k].convergence);
  }
  return estimates;
}

}  // namespace kibu::solver
