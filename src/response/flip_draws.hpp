// Which circuits drew their X flips independently. A calibration's prepared strings count as its flips.
#pragma once

#include "kibu/counts.hpp"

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

}  // namespace kibu
