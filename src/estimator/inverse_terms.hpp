#pragma once

#include <map>

#include "boundary/moments.hpp"
#include "observables/observables.hpp"

namespace kibu {

/// Products of Z and projectors under the exact inverse, which factors over the blocks as they do.
class InverseTerms {
 public:
  /// The blocks are on bits. A bit that is in none is taken as it was read.
  InverseTerms(std::vector<Block> blocks, int width);

  /// A bit of the product whose block has no inverse, or -1.
  int singular_bit(const Product& product);
  void add(const Product& product, double weight);
  /// Ends a sum of the terms added since the last one.
  void end_sum() { sums_.sum_starts.push_back(sums_.terms()); }

  boundary::TermSums& sums() { return sums_; }
  const boundary::TermSums& sums() const { return sums_; }
  /// The block that a factor undoes, and its inverse.
  const Block& block_of(int factor) const { return blocks_[factor_blocks_[factor]]; }
  const Block& inverse_of_block(int factor) const { return inverses_[factor_blocks_[factor]]; }

 private:
  const Block& inverse_at(int block);
  int factor_for(int block, const std::string& letters);

  std::vector<Block> blocks_;
  /// Made on first use; without a matrix if there is none.
  std::vector<Block> inverses_;
  std::vector<int> block_of_bit_;
  std::vector<std::map<std::string, int>> known_factors_;
  std::vector<int> factor_blocks_;
  boundary::TermSums sums_;
};

}  // namespace kibu
