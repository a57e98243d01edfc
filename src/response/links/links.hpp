#pragma once

#include <random>
#include <string>
#include <vector>

#include "kibu/calibration.hpp"

namespace kibu {

using Links = std::vector<LinkedReadout>;

/// Throws InputError unless the calibration's links are sound.
void check_links(const Calibration& calibration);

/// Each link after those of its `misread` neighbours; those on or behind a loop are left out.
std::vector<const LinkedReadout*> in_causal_order(const Links& links);

/// The links among the bits that were read from `physical`. A neighbour that is not among them is taken to be
/// in 0.
Links links_on_bits(const Calibration& calibration, const std::vector<int>& physical, Diagnostics& warnings);

/// The links among `bits`, renumbered by their places in that list, and averaged over all other neighbours.
Links links_among(const Links& links, const std::vector<Block>& blocks, const std::vector<int>& bits);

/// The listed bits, their neighbours, and further rings of neighbours while there are few bits in all.
std::vector<int> with_neighbours(const Links& links, std::vector<int> bits);

/// Whether a neighbour of one of the bits is not among them.
bool reaches_outside(const Links& links, const std::vector<int>& bits);

/// The mean rates when each bit is flipped before its readout in its own share of the shots.
LinkedReadout twirled(LinkedReadout link, const std::vector<double>& share_of_bit);

/// Draws a reading of each string in its place.
void misread_with_links(BitStrings& shots, const std::vector<Block>& blocks, Links links,
                        std::mt19937_64& random);

/// The strongest few, a line each.
std::string describe_links(const Links& links, std::size_t most);

}  // namespace kibu
