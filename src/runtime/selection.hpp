#pragma once

#include <string>
#include <vector>

#include "kibu/options.hpp"
#include "runtime/runtime.hpp"

namespace kibu::backend {

struct Selection {
  Runtime* runtime = nullptr;
  std::string name;
  int threads = 1;
  int ranks_per_device = 1;
};

/// A `tiny` problem is solved before other threads would wake, and a `small` one before a GPU would start.
enum class Size { tiny, small, large };

/// The command that builds kibu again with a setting such as "KIBU_BACKENDS=openmp,cuda", by the route that
/// this copy was installed.
std::string command_to_build_with(const std::string& setting);

/// Runs a job at once on so many one-thread copies of the CPU's module.
void run_on_workers(int workers, const Runtime::Job& job, boundary::Monitor& monitor,
                    const std::function<void()>& poll);

/// The first of the options' back ends that works, without those that have `failed`. A fallback adds a
/// warning; if none works, MachineError says why for each.
Selection select_backend(const Options& options, Size size, Diagnostics& warnings,
                         const std::vector<std::string>& failed = {});

}  // namespace kibu::backend
