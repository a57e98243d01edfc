// The shots of one circuit share their X flips, so twirled counts scatter more than their shots alone would.
#pragma once

#include "core/boundary/moments.hpp"
#include "response/flip_draws.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// The errors of circuits are numbered from here, above those of any calibration.
inline constexpr std::size_t first_circuit_error = std::size_t{1} << 63;

/// Appends, for each draw of the counts' circuits, the effect of an independent error on a sum. With the
/// variance of the shots they add up to that between the draws. There are none if that is no larger.
void add_scatter_beyond_shots(const Counts& counts, const FlipDraws& draws, const boundary::TermSums& sums,
                              int sum, CalibrationEffects& all);

}  // namespace kibu
