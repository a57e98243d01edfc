#pragma once

#include <string>
#include <vector>

namespace kibu::backend {

struct Devices {
  std::vector<std::string> names;
  /// Why there are none.
  std::string problem;
  /// What tells each from the node's other GPUs, whatever number it has in this process.
  std::vector<std::string> places = {};
  std::string driver_version = {};
};

/// Asks the driver of "cuda" or "hip" for its devices, once, in a child process.
const Devices& probe_gpus(const std::string& backend);

}  // namespace kibu::backend
