#pragma once

#include <optional>
#include <random>
#include <string>
#include <vector>

#include "kibu/block.hpp"

namespace kibu {

/// The block of a qubit without crosstalk. A rate outside 0 to 1 becomes its defect.
Block single_qubit_block(int qubit, double prob_meas1_prep0, double prob_meas0_prep1);

/// "qubit 3" or "qubits 7, 2".
std::string name_of(const Block& block);

/// Why the block is no response matrix, or nothing if it is one.
std::string fault_of(const Block& block);

/// The readout of some of a block's positions, with the others prepared in 0 and their readings ignored.
Block restricted(const Block& block, const std::vector<int>& positions);

/// A qubit whose two error rates sum to within this of 1 is read almost as a coin toss would be.
inline constexpr double weak_contrast = 0.1 + 1e-9;

/// P(1 | 1) - P(1 | 0) at one position of a block.
double contrast_of(const Block& block, int position);

/// The readout when each bit is flipped before it, and flipped back after, in its own share of the shots.
std::vector<Block> twirled(std::vector<Block> blocks, const std::vector<double>& share_of_bit);

/// Whether the qubits have nearly the same rates in reverse, so that a mistaken order would change little.
bool reads_alike_from_both_ends(const std::vector<Block>& blocks, const std::vector<int>& qubits);

/// Redraws every sound block whose shots are known.
std::vector<Block> resampled(std::vector<Block> blocks, std::mt19937_64& random);

/// The 1-norm of the inverse, which bounds how it magnifies noise; infinite if there is none.
double magnification_of(const Block& block);

/// Nothing if the matrix is singular.
std::optional<Block> inverse_of(const Block& block);

/// The listed bits, then the other bits of every block that they touch.
std::vector<int> closed_under(const std::vector<Block>& blocks, std::vector<int> bits);

/// The blocks among `bits`, which are closed, with each bit renumbered by its place in that list.
std::vector<Block> blocks_on(const std::vector<Block>& blocks, const std::vector<int>& bits);

}  // namespace kibu
