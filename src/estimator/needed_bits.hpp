#pragma once

#include "kibu/mitigate.hpp"

namespace kibu {

/// The same experiment with a single outcome, for whatever needs only its width and mapping.
Counts outline_of(const Counts& counts);

/// The bits that each observable touches, perhaps with repeats.
std::vector<std::vector<int>> bits_of_observables(const Counts& counts, const Options& options);

/// Counts that give the same result under `observables_only`: every bit that those do not need is cleared,
/// which leaves few outcomes. The order of the shots is lost.
Counts on_needed_bits(const Counts& counts, const Calibration& calibration, const Options& options);

}  // namespace kibu
