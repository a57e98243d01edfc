#pragma once

#include <string>
#include <vector>

#include "kibu/options.hpp"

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

/// All ranks call this together, so that each knows the others' GPUs when it later works alone.
void remember_devices_of(const Communicator& ranks);

/// How many ranks use the same GPU as this one. All of the options' ranks call it together.
int ranks_on_own_device(const std::string& backend, const Options& options);

}  // namespace kibu::backend
