#pragma once

#include "kibu/mitigate.hpp"

namespace kibu {

/// For counts with misloaded sites. The distribution and each observable take the shots that have their own.
Result mitigate_atoms(const Counts& counts, const Calibration& calibration, const Options& options);

}  // namespace kibu
