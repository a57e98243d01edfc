#pragma once

#include <string>
#include <vector>

#include "backend/runtime.hpp"
#include "kibu/options.hpp"

namespace kibu::backend {

struct Selection {
  Runtime* runtime = nullptr;
  std::string name;
  int threads = 1;
  int ranks_per_device = 1;
};

/// The first of the options' back ends that works. A fallback adds a warning; if none works, MachineError
/// says why for each. Unless the options name a thread count, a `small` problem gets one thread, which is
/// faster.
Selection select_backend(const Options& options, bool small, std::vector<std::string>& warnings);

}  // namespace kibu::backend
