#include "response/unbiased_weights.hpp"

#include <algorithm>
#include <cmath>

#include "response/blocks.hpp"

namespace kibu {

UnbiasedWeights::UnbiasedWeights(std::vector<Block> blocks, int width, std::vector<int> qubits)
    : blocks_(std::move(blocks)), qubits_(std::move(qubits)), block_of_bit_(width, -1) {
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

void UnbiasedWeights::set_untwirled(std::vector<Block> blocks, std::vector<double> shares) {
  untwirled_ = std::move(blocks);
  shares_ = std::move(shares);
}

const Block& UnbiasedWeights::inverse_at(int block) {
  Block& inverse = inverses_[block];
  if (inverse.qubits.empty()) {
    inverse = inverse_of(blocks_[block]).value_or(Block{});
    inverse.qubits = blocks_[block].qubits;
  }
  return inverse;
}

int UnbiasedWeights::singular_bit(const Product& product) {
  for (const int bit : product.bits) {
    if (inverse_at(block_of_bit_[bit]).matrix.empty()) return bit;
  }
  return -1;
}

int UnbiasedWeights::factor_for(int block, const std::string& letters) {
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

void UnbiasedWeights::add(const Product& product, double weight) {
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

CalibrationEffects UnbiasedWeights::effects_on(int sum, const boundary::Moments& moments) const {
  // For each block, the slope of the sum by each entry of its matrix.
  std::map<int, Block> slopes_of;
  for (int term = sums_.sum_starts[sum]; term < sums_.sum_starts[sum + 1]; ++term) {
    for (int use = sums_.term_starts[term]; use < sums_.term_starts[term + 1]; ++use) {
      const int number = factor_blocks_[sums_.uses[use]];
      if (blocks_[number].shots.empty()) continue;
      // A factor is u = o R^-1, so a change of R changes it by -u dR R^-1.
      const Block& inverse = inverses_[number];
      const double* values = &sums_.values[sums_.factors[sums_.uses[use]].first_value];
      Block& slopes = slopes_of[number];
      slopes.qubits = inverse.qubits;
      slopes.matrix.resize(inverse.matrix.size());
      for (std::size_t prepared = 0; prepared < inverse.states(); ++prepared) {
        double reach = 0;
        for (std::size_t read = 0; read < inverse.states(); ++read)
          reach += inverse.at(prepared, read) * moments.slopes[moments.slope_starts[use] + read];
        for (std::size_t read = 0; read < inverse.states(); ++read)
          slopes.at(read, prepared) += sums_.weights[term] * reach * values[read];
      }
    }
  }
  CalibrationEffects effects;
  for (auto& [number, slopes] : slopes_of) {
    // Twirling is a symmetric linear map of the entries, so it also takes slopes back to those before it.
    if (!shares_.empty()) slopes = twirled({slopes}, shares_).front();
    const Block& block = shares_.empty() ? blocks_[number] : untwirled_[number];
    const std::size_t first = static_cast<std::size_t>(qubits_[block.qubits.front()])
                              << (2 * max_block_qubits);
    for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
      // Each column is a multinomial draw of its own.
      double mean = 0;
      for (std::size_t read = 0; read < block.states(); ++read)
        mean += block.at(read, prepared) * slopes.at(read, prepared);
      for (std::size_t read = 0; read < block.states(); ++read) {
        effects.emplace_back(
            first + prepared * block.states() + read,
            (slopes.at(read, prepared) - mean) * std::sqrt(block.at(read, prepared) / block.shots[prepared]));
      }
    }
  }
  return collected(std::move(effects));
}

CalibrationEffects collected(CalibrationEffects effects) {
  std::sort(effects.begin(), effects.end());
  CalibrationEffects totals;
  for (const auto& [number, effect] : effects) {
    if (totals.empty() || totals.back().first != number) totals.emplace_back(number, 0);
    totals.back().second += effect;
  }
  return totals;
}

}  // namespace kibu
