#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "kibu/io.hpp"

namespace kibu::simulation {

struct Device {
  std::string name;
  Calibration readout;
  /// For each qubit, its neighbours and the average error of a two-qubit gate with each; 1 is a dead coupler.
  std::vector<std::map<int, double>> couplers;
};

const std::vector<std::string>& built_in_devices();

/// A heavy-hex device whose smallest, mean and largest errors are those that arXiv:2210.12284 lists. The seed
/// decides which qubit gets which.
Device built_in_device(const std::string& name, std::uint64_t seed = 0);

/// From IBM's backend properties.
Device read_device(const Source& properties);

}  // namespace kibu::simulation
