#include <algorithm>
#include <map>

#include "core/platform/stopwatch.hpp"
#include "kibu/kokkos/compat.hpp"
#include "solver/session/sessions.hpp"

namespace kibu::solver {
namespace {

struct KernelClock {
  std::map<std::string, KernelTime> times;
  KernelTime* running = nullptr;
  Stopwatch since_launch;
};

KernelClock& kernel_clock() {
  static KernelClock clock;
  return clock;
}

void begin_kernel(const char* name, std::uint32_t /*device*/, std::uint64_t* /*number*/) {
  Kokkos::fence();
  KernelClock& clock = kernel_clock();
  clock.running = &clock.times.try_emplace(name, KernelTime{name}).first->second;
  clock.since_launch = {};
}

void end_kernel(std::uint64_t /*number*/) {
  Kokkos::fence();
  const KernelClock& clock = kernel_clock();
  ++clock.running->launches;
  clock.running->seconds += clock.since_launch.seconds();
}

}  // namespace

std::vector<KernelTime> time_kernels(bool from_now_on) {
  namespace tools = Kokkos::Tools::Experimental;
  for (const auto set : {tools::set_begin_parallel_for_callback, tools::set_begin_parallel_reduce_callback,
                         tools::set_begin_parallel_scan_callback})
    set(from_now_on ? begin_kernel : nullptr);
  for (const auto set : {tools::set_end_parallel_for_callback, tools::set_end_parallel_reduce_callback,
                         tools::set_end_parallel_scan_callback})
    set(from_now_on ? end_kernel : nullptr);
  std::vector<KernelTime> times;
  for (const auto& [name, time] : std::exchange(kernel_clock().times, {})) times.push_back(time);
  std::sort(times.begin(), times.end(), [](const auto& a, const auto& b) { return a.seconds > b.seconds; });
  return times;
}

}  // namespace kibu::solver
