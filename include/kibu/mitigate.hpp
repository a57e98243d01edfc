#pragma once

#include "kibu/calibration.hpp"
#include "kibu/error.hpp"
#include "kibu/result.hpp"

namespace kibu {

/// Corrects readout errors. Throws InputError or MachineError. Safe to call from several threads.
/// The raw method takes an empty calibration.
Result mitigate(const Counts& counts, const Calibration& calibration, const Options& options = {});

/// The same for many experiments, each with its options. Those of a few bits are solved together.
std::vector<Result> mitigate_batch(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options);

}  // namespace kibu
