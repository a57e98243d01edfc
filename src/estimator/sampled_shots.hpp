// For samplers, which return corrected shots whatever becomes of the distribution.
#pragma once

#include "kibu/mitigate.hpp"

namespace kibu {

/// As `mitigate_batch`, but a post-selection that keeps nothing is left out.
std::vector<Result> mitigate_shots(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options);

/// Whether the shots as they were read are nearer to the truth than the corrected ones.
bool is_worse_than_raw(const Result& result);

}  // namespace kibu
