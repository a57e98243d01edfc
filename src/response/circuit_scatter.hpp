// The shots of one circuit share their X flips, so twirled counts scatter more than their shots alone would.
#pragma once

#include "boundary/moments.hpp"
#include "response/flip_draws.hpp"

namespace kibu {

/// For each draw of the counts' circuits, the effect of an independent error on a sum. With the variance of
/// the shots they add up to that between the draws. Empty if that is no larger, or if there are no draws.
std::vector<double> scatter_beyond_shots(const Counts& counts, const FlipDraws& draws,
                                         const boundary::TermSums& sums, int sum);

}  // namespace kibu
