#pragma once

#include <string>
#include <vector>

namespace kibu::backend {

struct Devices {
  std::vector<std::string> names;
  /// Why there are none.
  std::string problem;
};

/// Asks the driver of "cuda" or "hip" for its devices, without loading a solver module.
Devices probe_gpus(const std::string& backend);

}  // namespace kibu::backend
