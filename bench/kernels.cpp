// The Kronecker product and one iteration of each solver, beside the floor: one in-place sweep of the vector.

#include <benchmark/benchmark.h>

#include "core/distributions/distributions.hpp"
#include "core/platform/host.hpp"
#include "core/platform/stopwatch.hpp"
#include "core/text/text.hpp"
#include "kibu/io.hpp"
#include "kibu/kokkos/iteration.hpp"
#include "solver/full/tiled_operator.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/reduced/screened_operator.hpp"
#include "workloads.hpp"

extern "C" const kibu::boundary::Module* kibu_module();

namespace kibu::solver {
namespace {

Vector uniform_vector(Index size) {
  auto theta = large_view<Vector>("theta", size);
  Kokkos::deep_copy(theta, 1.0 / static_cast<double>(size));
  return theta;
}

void sweep_in_place(const Vector& x, double factor) {
  Kokkos::parallel_for(
      "sweep", Range(0, length(x) / pack_size),
      KOKKOS_LAMBDA(Index k) { store(&x(k * pack_size), load(&x(k * pack_size)) * factor); });
}

/// Times the work, with a sweep of the vector between its repetitions, and reports their ratio as "sweeps".
template <class Work>
void time_against_floor(benchmark::State& state, const Vector& x, Work work) {
  double work_seconds = 0;
  double floor_seconds = 0;
  double one = 1;
  for ([[maybe_unused]] const auto repetition : state) {
    benchmark::DoNotOptimize(one);
    const Stopwatch floor;
    sweep_in_place(x, one);
    floor_seconds += floor.seconds();
    const Stopwatch clock;
    work();
    state.SetIterationTime(clock.seconds());
    work_seconds += clock.seconds();
  }
  state.counters["sweeps"] = work_seconds / floor_seconds;
}

void memory_sweep(benchmark::State& state) {
  const Vector x = uniform_vector(Index{1} << state.range(0));
  for ([[maybe_unused]] const auto repetition : state) sweep_in_place(x, 1 + 1e-9);
  state.SetBytesProcessed(state.iterations() * 16 * length(x));
}

void kronecker_product(benchmark::State& state) {
  const Vector x = uniform_vector(Index{1} << state.range(0));
  KroneckerProduct product(
      bench::independent(static_cast<int>(state.range(0)), 1, 0, 0.02).calibration.blocks);
  time_against_floor(state, x, [&] { product.apply(x); });
}

/// One fused iteration with a ratio of 1, from a state in which nothing has died.
Sweep sweep_over(const Vector& theta, Index rows) {
  Sweep sweep{theta, Vector("ratio", rows), Vector("q", rows), Vector("totals", 4), {}, 1, true, true};
  Kokkos::deep_copy(sweep.ratio, 1.0);
  return sweep;
}

void full_iteration(benchmark::State& state, const std::function<bench::Workload()>& make) {
  const auto [counts, calibration] = make();
  const Distribution& outcomes = counts.outcomes;
  const IndexLayout layout(calibration.blocks,
                           tile_bits_for(counts.width(), outcomes.size(), Communicator::single()),
                           outcomes.strings, normalised(outcomes.values));
  std::vector<Index> rows = layout.indices_of(outcomes.strings);
  sort_for_tiles(rows, layout.tile_bits(), Communicator::single());
  TiledOperator response(layout, ScaledResponse(layout, calibration.blocks, rows), rows, {}, {});
  const Sweep sweep = sweep_over(uniform_vector(Index{1} << counts.width()), static_cast<Index>(rows.size()));
  time_against_floor(state, sweep.theta, [&] {
    response.activate_all();
    response.sweep(sweep);
  });
}

void full_solve(benchmark::State& state) {
  const auto [counts, calibration] = bench::circuit("bv", 26, 32000);
  boundary::UnfoldingProblem problem;
  problem.observed = counts.outcomes.strings;
  problem.measurement = {normalised(counts.outcomes.values), {calibration.blocks}};
  problem.memory.host = platform::available_memory();
  boundary::Monitor monitor;
  time_against_floor(state, uniform_vector(Index{1} << counts.width()), [&] {
    kibu_module()->open_unfolding(problem, Communicator::single(), monitor)->solve();
  });
}

void reduced_iteration(benchmark::State& state, bool screened) {
  const auto [counts, calibration] = bench::circuit("ghz", 42, 100000);
  boundary::UnfoldingProblem problem;
  problem.observed = counts.outcomes.strings;
  problem.measurement = {normalised(counts.outcomes.values), {calibration.blocks}};
  Subspace space(problem, {}, Communicator::single(), MemoryBudget(4e9));
  space.set_response(problem.measurement);
  const Sweep sweep = sweep_over(copy_of("theta", space.frequencies()), space.rows().size());
  std::unique_ptr<Operator> response = std::make_unique<MatrixFreeOperator>(space);
  if (screened)
    response = std::make_unique<ScreenedOperator>(space, Screen{sweep.ratio, space.frequencies(), 1e-10},
                                                  MatrixLimits{1e9, 4e9});
  for ([[maybe_unused]] const auto repetition : state) {
    Kokkos::deep_copy(sweep.theta, space.frequencies());
    response->sweep(sweep);
  }
}

/// KIBU_BENCH_INPUTS has a line for each PREFIX.counts.json and PREFIX.cal.json. Those that fit get a full
/// iteration.
void add_given_inputs() {
  const char* listed = std::getenv("KIBU_BENCH_INPUTS");
  for (const std::string& prefix : split(listed != nullptr ? listed : "", "\n")) {
    const Counts counts = read_counts(prefix + ".counts.json").front();
    if (counts.width() < min_first_stage_bits || counts.width() > 30) continue;
    const auto make = [=] { return bench::Workload{counts, read_calibration(prefix + ".cal.json")}; };
    benchmark::RegisterBenchmark(("full_iteration/" + prefix).c_str(), full_iteration, make)
        ->UseManualTime()
        ->Iterations(8);
  }
}

BENCHMARK(memory_sweep)->Arg(20)->Arg(26)->UseRealTime();
BENCHMARK(kronecker_product)->Arg(20)->Arg(26)->UseManualTime();
BENCHMARK_CAPTURE(full_iteration, bv26, [] { return bench::circuit("bv", 26, 32000); })
    ->UseManualTime()
    ->Iterations(8);
BENCHMARK_CAPTURE(full_iteration, bv26_crosstalk, [] { return bench::circuit("bv", 26, 32000, "0.01"); })
    ->UseManualTime()
    ->Iterations(8);
BENCHMARK_CAPTURE(full_iteration, random26, [] { return bench::independent(26, 100000, 0.5, 0.02); })
    ->UseManualTime()
    ->Iterations(8);
BENCHMARK(full_solve)->UseManualTime()->Iterations(8);
BENCHMARK_CAPTURE(reduced_iteration, ghz42_screened, true)->UseRealTime();
BENCHMARK_CAPTURE(reduced_iteration, ghz42_exact, false)->UseRealTime();

}  // namespace
}  // namespace kibu::solver

int main(int count, char** words) {
  benchmark::SetDefaultTimeUnit(benchmark::kMillisecond);
  benchmark::Initialize(&count, words);
  kibu_module()->initialize(kibu::platform::available_threads(), 0);
  benchmark::AddCustomContext("module", kibu_module()->description);
  kibu::solver::add_given_inputs();
  benchmark::RunSpecifiedBenchmarks();
  kibu_module()->finalize();
  return 0;
}
