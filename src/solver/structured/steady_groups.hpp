#pragma once

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"

namespace kibu::solver {

/// Groups of bits, in any order in the string, whose number of ones varies far less than that of independent
/// bits would, once the readout is taken out. The steadiest come first.
std::vector<std::vector<int>> steady_groups(const Distribution& frequencies, double shots,
                                            const std::vector<Block>& blocks);

}  // namespace kibu::solver
