// Which circuits drew their X flips independently. A calibration's prepared strings count as its flips.
#pragma once

#include "core/boundary/problems.hpp"
#include "kibu/counts.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// The circuits of each independent draw.
using FlipDraws = std::vector<std::vector<std::size_t>>;

/// With so many, 1.96 estimated standard errors still cover 91 %.
inline constexpr std::size_t fewest_draws = 8;

FlipDraws single_draws(std::size_t circuits);
/// Pairs of opposite strings if all pair up, as the readout's asymmetry cancels there; else single circuits.
FlipDraws draws_of(const BitStrings& flips);

/// Whether every string comes equally often, so that only the shots were left to chance.
bool is_exhaustive(const BitStrings& flips);

/// Whether the flips are exhaustive, or have enough draws to show the scatter between them.
bool can_stand_for_random(const BitStrings& flips);

/// How many share out the sequence of shots; 0 where that is unknown.
std::size_t circuits_of(const Counts& counts);
/// Where a circuit's shots begin and end in that sequence.
std::pair<std::size_t, std::size_t> shots_of_circuit(const Counts& counts, std::size_t circuit);

/// Throws InputError unless the circuits share out a valid sequence of shots.
void check_circuit_flips(const Counts& counts);

// The shots of one circuit share their X flips, so twirled counts scatter more than their shots alone would.

/// The errors of circuits are numbered from here, above those of any calibration.
inline constexpr std::size_t first_circuit_error = std::size_t{1} << 63;

/// Appends, for each draw of the counts' circuits, the effect of an independent error on a sum. With the
/// variance of the shots they add up to that between the draws. There are none if that is no larger.
void add_scatter_beyond_shots(const Counts& counts, const FlipDraws& draws, const boundary::TermSums& sums,
                              int sum, CalibrationEffects& all);

}  // namespace kibu
