// Tables with a cell for each value of a few whole blocks, on which the readout can be undone exactly.
#pragma once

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

/// Neighbours in the list join while they have at most so many bits.
std::vector<BlockGroup> grouped(const std::vector<const Block*>& blocks, std::size_t most_bits);

/// Finds a string's cell in a table on some bits, of which the first is the lowest of a cell's number.
class CellFinder {
 public:
  explicit CellFinder(const std::vector<int>& bits);

  std::size_t operator()(const std::uint64_t* words) const {
    std::size_t cell = (words[first_.word] >> first_.shift) & first_.mask;
    for (const Run& run : others_) cell |= ((words[run.word] >> run.shift) & run.mask) << run.place;
    return cell;
  }

 private:
  /// Consecutive bits of one word, which one shift moves to their place.
  struct Run {
    int word;
    int shift;
    int place;
    std::uint64_t mask;
  };
  /// Most tables have no other.
  Run first_{};
  std::vector<Run> others_;
};

/// The string of each cell in turn.
BitStrings every_string(int width);

std::vector<double> histogram_of(const BitStrings& strings, const std::vector<double>& values,
                                 const std::vector<int>& bits);

/// Cell k becomes the sum of all cells, each with the sign of its parity on the bits that are set in k.
std::vector<double> walsh_transform(std::vector<double> table);

/// Turns a histogram p of readings into R^-1 p. Gives each bit's contrast, which is 0 where a block has no
/// inverse.
std::vector<double> undo_readout(const BlockGroup& group, std::vector<double>& table);

/// Turns weights o of the true strings into the readings' unbiased weights o R^-1, which are NaN if a block
/// has no inverse.
void unbias(const BlockGroup& group, std::vector<double>& table);

}  // namespace kibu
