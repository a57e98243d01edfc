#pragma once

// The blocks that describe a response to KroneckerOperator and SubspaceOperator.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/error.hpp"

namespace kibu::kokkos {

/// A qubit without crosstalk, from the chances of reading 1 for a 0 and 0 for a 1.
inline Block qubit_block(int qubit, double one_for_zero, double zero_for_one) {
  Block block;
  block.qubits = {qubit};
  block.matrix = {1 - one_for_zero, zero_for_one, one_for_zero, 1 - zero_for_one};
  return block;
}

namespace detail {

/// The chance that each prepared state is read at all.
inline std::vector<double> efficiencies_of(const Block& block) {
  std::vector<double> sums(block.states());
  for (std::size_t entry = 0; entry < block.matrix.size(); ++entry)
    sums[entry % sums.size()] += block.matrix[entry];
  return sums;
}

inline bool loses_events(const std::vector<Block>& blocks) {
  constexpr double rounding = 1e-12;  // well above that of a sum of 256 entries
  for (const Block& block : blocks) {
    for (const double sum : efficiencies_of(block)) {
      if (std::abs(sum - 1) > rounding) return true;
    }
  }
  return false;
}

/// The number n of qubits. Throws InputError unless the blocks are usable and hold each of 0 to n - 1 once.
inline int checked_width(const std::vector<Block>& blocks) {
  if (blocks.empty()) throw InputError("an operator needs at least one block");
  std::vector<int> qubits;
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const Block& block = blocks[k];
    const std::string name = "block " + std::to_string(k);
    if (!block.defect.empty()) throw InputError(block.defect);
    if (block.size() < 1 || block.size() > max_block_qubits)
      throw InputError(name + " must have 1 to " + std::to_string(max_block_qubits) + " qubits");
    const std::size_t entries = block.states() * block.states();
    if (block.matrix.size() != entries)
      throw InputError(name + " needs " + std::to_string(entries) + " entries, but has " +
                       std::to_string(block.matrix.size()));
    if (!std::all_of(block.matrix.begin(), block.matrix.end(),
                     [](double entry) { return entry >= 0 && entry <= 1; }))
      throw InputError(name + " has an entry that is not a probability");
    for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
      constexpr double rounding = 5e-3;
      double sum = 0;
      for (std::size_t measured = 0; measured < block.states(); ++measured)
        sum += block.at(measured, prepared);
      if (sum > 1 + rounding)
        throw InputError(name + " has a column that sums to more than 1; a matrix is [measured][prepared]");
    }
    qubits.insert(qubits.end(), block.qubits.begin(), block.qubits.end());
  }
  std::sort(qubits.begin(), qubits.end());
  const auto width = static_cast<int>(qubits.size());
  if (qubits.front() != 0 || qubits.back() != width - 1 ||
      std::adjacent_find(qubits.begin(), qubits.end()) != qubits.end())
    throw InputError("the blocks must hold each of the qubits 0 to " + std::to_string(width - 1) + " once");
  return width;
}

}  // namespace detail
}  // namespace kibu::kokkos
