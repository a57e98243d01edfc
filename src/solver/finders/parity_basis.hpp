// Gaussian elimination modulo 2, on sets of bits.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <vector>

namespace kibu::solver {

class ParityBasis {
 public:
  explicit ParityBasis(int width) : rows_(width) {}

  /// Adds a set unless it is a sum of earlier ones.
  bool add(const std::vector<int>& bits) {
    std::vector<std::uint64_t> rest((rows_.size() + 63) / 64);
    for (const int bit : bits) rest[bit / 64] ^= std::uint64_t{1} << (bit % 64);
    for (std::size_t bit = rows_.size(); bit-- > 0;) {
      if (((rest[bit / 64] >> (bit % 64)) & 1U) == 0) continue;
      if (rows_[bit].empty()) {
        rows_[bit] = rest;
        return true;
      }
      for (std::size_t word = 0; word <= bit / 64; ++word) rest[word] ^= rows_[bit][word];
    }
    return false;
  }

 private:
  /// The row whose highest bit is each one; empty where there is none.
  std::vector<std::vector<std::uint64_t>> rows_;
};

/// The set whose parity is the sum of the parities of two ascending sets.
inline std::vector<int> parity_sum(const std::vector<int>& a, const std::vector<int>& b) {
  std::vector<int> sum;
  std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(sum));
  return sum;
}

}  // namespace kibu::solver
