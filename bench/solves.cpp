// Whole solves through the public interface, on the back end that KIBU_BENCH_BACKEND names (auto).

#include <cstdlib>
#include <functional>

#include <benchmark/benchmark.h>

#include "core/platform/host.hpp"
#include "kibu/mitigate.hpp"
#include "workloads.hpp"

namespace kibu::bench {
namespace {

Options options_for(Method method, int distance = 0, int threads = 0) {
  Options options;
  const char* backend = std::getenv("KIBU_BENCH_BACKEND");
  options.backends = {backend != nullptr ? backend : "auto"};
  options.method = method;
  options.distance = distance;
  options.threads = threads;
  return options;
}

void add(const std::string& name, const std::function<Workload()>& make, const Options& options) {
  const auto solve = [make, options](benchmark::State& state) {
    const Workload workload = make();
    platform::reset_peak_memory();
    for ([[maybe_unused]] const auto repetition : state) {
      try {
        const Result result = mitigate(workload.counts, workload.calibration, options);
        state.SetIterationTime(result.seconds.setup + result.seconds.solve);
        state.SetLabel(result.response + " on " + result.backend);
        state.counters["strings"] = static_cast<double>(workload.counts.outcomes.size());
        state.counters["steps"] = result.convergence.iterations;
        state.counters["peak_MiB"] = platform::peak_memory() / (1 << 20);
      } catch (const MachineError& error) {
        return state.SkipWithError(error.what());
      }
    }
  };
  benchmark::RegisterBenchmark(name.c_str(), solve)
      ->UseManualTime()
      ->MinTime(0.2)
      ->Unit(benchmark::kMillisecond);
}

void add_scaling() {
  const Options reduced = options_for(Method::reduced);
  const auto bv26 = [] { return circuit("bv", 26, 32000); };
  for (const int width : {10, 20, 42, 81, 127})
    add(
        "qubits/reduced/ghz" + std::to_string(width), [=] { return circuit("ghz", width, 100000); }, reduced);
  for (const int width : {10, 16, 20, 24, 26})
    add(
        "qubits/full/bv" + std::to_string(width), [=] { return circuit("bv", width, 32000); },
        options_for(Method::full));
  for (const int shots : {1000, 10000, 100000, 1000000})
    add(
        "shots/ghz81/" + std::to_string(shots), [=] { return circuit("ghz", 81, shots); }, reduced);
  for (const int distance : {0, 1, 2})
    add("distance/bv26/" + std::to_string(distance), bv26, options_for(Method::reduced, distance));
  for (int threads = 1; threads <= platform::available_threads(); threads *= 2) {
    add(
        "threads/reduced/ghz81/" + std::to_string(threads), [] { return circuit("ghz", 81, 100000); },
        options_for(Method::reduced, 0, threads));
    add("threads/full/bv26/" + std::to_string(threads), bv26, options_for(Method::full, 0, threads));
  }
}

void add_structured() {
  const Options structured = options_for(Method::structured);
  for (const int width : {42, 81, 127})
    add(
        "structured/ghz" + std::to_string(width), [=] { return circuit("ghz", width, 100000); }, structured);
  add(
      "structured/ghz81_ten_times_the_shots", [] { return circuit("ghz", 81, 1000000); }, structured);
  add(
      "structured/bv26", [] { return circuit("bv", 26, 32000); }, structured);
  add(
      "structured/pure_noise_100", [] { return independent(100, 100000, 0.5, 0.02); }, structured);
  add(
      "structured/wide_1000", [] { return independent(1000, 20000, 0.001, 0.02); }, structured);
  add("structured/molecule", molecule, structured);
  add("structured/many_peaks", many_peaks, structured);
}

void add_default() {
  for (const Method method : {Method::automatic, Method::bitwise}) {
    const std::string name = name_of(method) + "/";
    for (const int width : {42, 81, 127})
      add(
          name + "ghz" + std::to_string(width), [=] { return circuit("ghz", width, 100000); },
          options_for(method));
    add(
        name + "ghz81_ten_times_the_shots", [] { return circuit("ghz", 81, 1000000); }, options_for(method));
    add(
        name + "wide_1000", [] { return independent(1000, 20000, 0.001, 0.02); }, options_for(method));
  }
}

void add_links() {
  for (const Method method : {Method::reduced, Method::structured}) {
    for (const int width : {42, 81}) {
      for (const std::string links : {"0", "2"})
        add(
            "links/" + name_of(method) + "/ghz" + std::to_string(width) + "/" + links,
            [=] { return circuit("ghz", width, 100000, "0", links); }, options_for(method));
    }
  }
}

void add_shapes() {
  const Options reduced = options_for(Method::reduced);
  add(
      "shapes/one_string_40", [] { return independent(40, 100000, 1, 0.02); }, reduced);
  add(
      "shapes/spread_20", [] { return independent(20, 10000, 0.5, 0.02); }, reduced);
  add(
      "shapes/spread_100", [] { return independent(100, 100000, 0.5, 0.02); }, reduced);
  add(
      "shapes/nearly_full_12", [] { return independent(12, 1000000, 0.3, 0.03); }, reduced);
  add(
      "shapes/quiet_200", [] { return independent(200, 100000, 0.003, 0.001); }, reduced);
  add(
      "shapes/very_noisy_30", [] { return independent(30, 10000, 0.01, 0.15); }, reduced);
  add(
      "shapes/crosstalk_ghz42", [] { return circuit("ghz", 42, 100000, "0.01"); }, reduced);
  add(
      "shapes/wide_quiet_1000", [] { return independent(1000, 20000, 0.001, 0.001); }, reduced);
  add(
      "shapes/wide_noisy_1000", [] { return independent(1000, 20000, 0.001, 0.02); }, reduced);
  add("shapes/molecule", molecule, reduced);
  add("shapes/many_peaks", many_peaks, reduced);
}

}  // namespace
}  // namespace kibu::bench

int main(int count, char** words) {
  benchmark::Initialize(&count, words);
  kibu::bench::add_scaling();
  kibu::bench::add_shapes();
  kibu::bench::add_structured();
  kibu::bench::add_default();
  kibu::bench::add_links();
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
