#pragma once

#include "solver/bitwise/tree.hpp"

namespace kibu::solver {

/// The exceptions that were clipped from earlier bits, in shots, and their variance if there were none.
struct Carried {
  double shots = 0;
  double variance = 0;
};

/// Each leaf's true share of ones. Leaves that may be certain are pooled, since clipping each at 0 would
/// leave a bias that adds up over the bits. What is still clipped, in shots, is `carried` to the next bit.
std::vector<double> true_shares(const std::vector<Leaf>& leaves, Rates rates, Carried& carried);

/// Brings each leaf to its share by the fewest flips, spread evenly, and writes the bit into the rows again.
/// It uses up the masks.
void flip_to(const std::vector<double>& shares, const std::vector<Leaf>& leaves, const Words& masks,
             const ShotTable& shots, int bit, std::uint64_t seed);

/// Flips the bit in every shot, for a qubit that is read wrongly more often than rightly.
void invert(const ShotTable& shots, int bit);

}  // namespace kibu::solver
