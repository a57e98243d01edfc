#include "estimator/inverse_terms.hpp"

#include <algorithm>

#include "kibu/calibration.hpp"
#include "response/blocks.hpp"

namespace kibu {

InverseTerms::InverseTerms(std::vector<Block> blocks, int width)
    : blocks_(std::move(blocks)), block_of_bit_(width, -1) {
  for (std::size_t block = 0; block < blocks_.size(); ++block) {
    for (const int bit : blocks_[block].qubits) block_of_bit_[bit] = static_cast<int>(block);
  }
  for (int bit = 0; bit < width; ++bit) {
    if (block_of_bit_[bit] >= 0) continue;
    block_of_bit_[bit] = static_cast<int>(blocks_.size());
    blocks_.push_back(single_qubit_block(bit, 0, 0));
  }
  inverses_.resize(blocks_.size());
  known_factors_.resize(blocks_.size());
}

const Block& InverseTerms::inverse_at(int block) {
  Block& inverse = inverses_[block];
  if (inverse.qubits.empty()) {
    inverse = inverse_of(blocks_[block]).value_or(Block{});
    inverse.qubits = blocks_[block].qubits;
  }
  return inverse;
}

int InverseTerms::singular_bit(const Product& product) {
  for (const int bit : product.bits) {
    if (inverse_at(block_of_bit_[bit]).matrix.empty()) return bit;
  }
  return -1;
}

int InverseTerms::factor_for(int block, const std::string& letters) {
  const auto [known, is_new] =
      known_factors_[block].try_emplace(letters, static_cast<int>(sums_.factors.size()));
  if (!is_new) return known->second;
  const Block& inverse = inverse_at(block);
  const std::size_t first = sums_.values.size();
  sums_.factors.push_back({static_cast<int>(sums_.bits.size()), inverse.size(), static_cast<int>(first)});
  sums_.bits.insert(sums_.bits.end(), inverse.qubits.begin(), inverse.qubits.end());
  sums_.values.resize(first + inverse.states());
  factor_blocks_.push_back(block);
  for (std::size_t state = 0; state < inverse.states(); ++state) {
    double value = 1;
    for (std::size_t k = 0; k < letters.size(); ++k)
      value *= eigenvalue(letters[k], ((state >> k) & 1U) != 0);
    for (std::size_t read = 0; read < inverse.states(); ++read)
      sums_.values[first + read] += value * inverse.at(state, read);
  }
  return known->second;
}

void InverseTerms::add(const Product& product, double weight) {
  for (std::size_t k = 0; k < product.bits.size(); ++k) {
    const int block = block_of_bit_[product.bits[k]];
    const std::vector<int>& bits = blocks_[block].qubits;
    std::string letters(bits.size(), 'i');
    bool is_first = true;
    for (std::size_t place = 0; place < bits.size(); ++place) {
      const auto found = std::lower_bound(product.bits.begin(), product.bits.end(), bits[place]);
      if (found == product.bits.end() || *found != bits[place]) continue;
      letters[place] = product.letters[found - product.bits.begin()];
      is_first = is_first && bits[place] >= product.bits[k];
    }
    if (is_first) sums_.uses.push_back(factor_for(block, letters));
  }
  sums_.term_starts.push_back(static_cast<int>(sums_.uses.size()));
  sums_.weights.push_back(weight);
}

}  // namespace kibu
