#pragma once

#include <string>
#include <vector>

#include "kibu/calibration.hpp"

namespace kibu {

/// The operator on the bits that were read from `physical`. A qubit that is not among them is taken to be in
/// 0.
std::vector<ResponseCore> cores_on_bits(const Calibration& calibration, const std::vector<int>& physical,
                                        Diagnostics& warnings);

}  // namespace kibu
