#pragma once

#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"
#include "solver/device/tuning.hpp"

namespace kibu::solver {

/// Where each block sits in the index of a vector over all 2^n strings. A block's bits are made adjacent, so
/// crosstalk between any qubits costs the same.
class IndexLayout {
 public:
  /// Up to `tile_bits` of the lowest bits go to the most variable blocks. The quiet ones then number the
  /// tiles, and most tiles leave the active set early.
  IndexLayout(const std::vector<Block>& blocks, int tile_bits, const BitStrings& observed,
              const std::vector<double>& frequencies, const Communicator& ranks = Communicator::single());

  int width() const { return static_cast<int>(bit_at_.size()); }
  int tile_bits() const { return tile_bits_; }
  /// The blocks in index order.
  std::vector<Block> arranged(const std::vector<Block>& blocks) const;

  std::vector<Index> indices_of(const BitStrings& strings) const;
  BitStrings strings_at(const std::vector<Index>& indices) const;

 private:
  std::vector<int> bit_at_;
  int tile_bits_ = 0;
};

/// The response on a layout, with rows scaled so that single qubits take one multiply-add.
struct ScaledResponse {
  ScaledResponse(const IndexLayout& layout, const std::vector<Block>& unscaled,
                 const std::vector<Index>& rows);

  std::vector<Block> blocks;
  std::vector<double> log_row_scales;
  /// For each row, the string most likely to be read so; -1 if none can be.
  std::vector<Index> likeliest;
};

}  // namespace kibu::solver
