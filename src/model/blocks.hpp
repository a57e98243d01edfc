#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/block.hpp"

namespace kibu {

/// "qubit 3" or "qubits 7, 2".
std::string name_of(const Block& block);

/// Why the block is no response matrix, or nothing if it is one.
std::string fault_of(const Block& block);

/// The readout of some of a block's positions, with the others prepared in 0 and their readings ignored.
Block restricted(const Block& block, const std::vector<int>& positions);

/// Nothing if the matrix is singular.
std::optional<Block> inverse_of(const Block& block);

/// The listed bits, then the other bits of every block that they touch.
std::vector<int> closed_under(const std::vector<Block>& blocks, std::vector<int> bits);

/// The blocks among `bits`, which are closed, with each bit renumbered by its place in that list.
std::vector<Block> blocks_on(const std::vector<Block>& blocks, const std::vector<int>& bits);

}  // namespace kibu
