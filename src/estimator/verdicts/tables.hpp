// Histograms over a few whole blocks, on which the readout can be undone exactly.
#pragma once

#include <array>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"

namespace kibu {

struct BlockGroup {
  std::vector<const Block*> blocks;
  /// Those of each block in turn.
  std::vector<int> bits;

  void add(const Block& block) {
    blocks.push_back(&block);
    bits.insert(bits.end(), block.qubits.begin(), block.qubits.end());
  }
};

/// The first of the bits is the lowest of a cell's number.
std::vector<double> histogram_of(const BitStrings& strings, const std::vector<double>& values,
                                 const std::vector<int>& bits);

/// Multiplies each two cells that are `step` apart by a matrix, which is given row by row.
void apply_to_one_bit(const std::array<double, 4>& matrix, std::size_t step, std::vector<double>& table);

/// Undoes each block in turn, and gives each bit's contrast; that is 0 where a block has no inverse.
std::vector<double> undo_readout(const BlockGroup& group, std::vector<double>& table);

}  // namespace kibu
