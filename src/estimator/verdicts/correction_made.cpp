#include "estimator/verdicts/correction_made.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Whole blocks with up to eight bits, whose joint histogram gives all their pairs in one pass.
struct Neighbourhood {
  std::vector<const Block*> blocks;
  std::vector<int> bits;
};

std::vector<Neighbourhood> neighbourhoods_of(const std::vector<Block>& blocks) {
  std::vector<const Block*> sorted(blocks.size());
  std::transform(blocks.begin(), blocks.end(), sorted.begin(), [](const Block& block) { return &block; });
  std::sort(sorted.begin(), sorted.end(),
            [](const Block* a, const Block* b) { return a->qubits[0] < b->qubits[0]; });
  std::vector<Neighbourhood> groups;
  for (const Block* block : sorted) {
    if (groups.empty() || groups.back().bits.size() + block->qubits.size() > max_block_qubits)
      groups.emplace_back();
    groups.back().blocks.push_back(block);
    groups.back().bits.insert(groups.back().bits.end(), block->qubits.begin(), block->qubits.end());
  }
  return groups;
}

std::vector<double> histogram_of(const BitStrings& strings, const std::vector<double>& values,
                                 const std::vector<int>& bits) {
  std::vector<double> histogram(std::size_t{1} << bits.size());
  const int first = bits.front();
  const bool is_run = std::is_sorted(bits.begin(), bits.end()) &&
                      bits.back() - first + 1 == static_cast<int>(bits.size()) &&
                      bits.back() / 64 == first / 64;
  for (std::size_t i = 0; i < values.size(); ++i)
    histogram[is_run ? (strings.words(i)[first / 64] >> (first % 64)) & (histogram.size() - 1)
                     : strings.value_of(i, bits)] += values[i];
  return histogram;
}

/// The mean parity of bits a and b at [a][b], and of bit a alone at [a][a], for b up to a.
using PairParities = std::array<std::array<double, max_block_qubits>, max_block_qubits>;

/// Folds the table in half for each bit from the top: the sums go on, and the differences give its pairs.
PairParities parities_in(std::vector<double> table, std::size_t bits) {
  PairParities parities{};
  for (std::size_t a = bits; a-- > 0;) {
    const std::size_t half = std::size_t{1} << a;
    double* differences = &table[half];
    for (std::size_t k = 0; k < half; ++k) {
      const double one = differences[k];
      differences[k] = table[k] - one;
      table[k] += one;
    }
    for (std::size_t b = a; b-- > 0;) {
      const std::size_t step = std::size_t{1} << b;
      double parity = 0;
      for (std::size_t k = 0; k < step; ++k) {
        parity += differences[k] - differences[k + step];
        differences[k] += differences[k + step];
      }
      parities[a][b] = parity;
    }
    parities[a][a] = differences[0];
  }
  return parities;
}

void apply_to_one_bit(const Block& block, std::size_t step, std::vector<double>& table) {
  const std::array<double, 4> matrix{block.at(0, 0), block.at(0, 1), block.at(1, 0), block.at(1, 1)};
  for (std::size_t first = 0; first < table.size(); first += 2 * step) {
    for (std::size_t k = first; k < first + step; ++k) {
      const double zero = table[k];
      table[k] = matrix[0] * zero + matrix[1] * table[k + step];
      table[k + step] = matrix[2] * zero + matrix[3] * table[k + step];
    }
  }
}

/// Undoes each block in turn, and gives each bit's contrast; that is 0 where a block has no inverse.
std::vector<double> undo_readout(const Neighbourhood& group, std::vector<double>& table) {
  std::vector<double> contrasts;
  for (const Block* block : group.blocks) {
    const std::size_t shift = contrasts.size();
    const std::optional<Block> inverse = inverse_of(*block);
    for (int position = 0; position < block->size(); ++position)
      contrasts.push_back(inverse ? contrast_of(*block, position) : 0);
    if (inverse && block->size() == 1) apply_to_one_bit(*inverse, std::size_t{1} << shift, table);
    if (!inverse || block->size() == 1) continue;
    std::vector<double> next(table.size());
    for (std::size_t k = 0; k < table.size(); ++k) {
      const std::size_t state = (k >> shift) & (block->states() - 1);
      for (std::size_t read = 0; read < block->states(); ++read)
        next[k] += inverse->at(state, read) * table[k ^ ((state ^ read) << shift)];
    }
    table.swap(next);
  }
  return contrasts;
}

}  // namespace

CorrectionMade correction_made(const BitStrings& observed, const std::vector<double>& frequencies,
                               const Distribution& estimate, const std::vector<Block>& blocks,
                               const Communicator& holders) {
  CorrectionMade made;
  double whole_way = 0;
  double way_left = 0;
  double compared = 0;
  for (const Neighbourhood& group : neighbourhoods_of(blocks)) {
    std::vector<double> table = histogram_of(estimate.strings, estimate.values, group.bits);
    holders.sum(table.data(), table.size());
    const PairParities reached = parities_in(std::move(table), group.bits.size());
    table = histogram_of(observed, frequencies, group.bits);
    const PairParities raw = parities_in(table, group.bits.size());
    const std::vector<double> contrasts = undo_readout(group, table);
    const PairParities inverse = parities_in(std::move(table), group.bits.size());
    for (std::size_t a = 0; a < contrasts.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        const double target = std::clamp(inverse[a][b], -1.0, 1.0);
        const double precision = std::pow(contrasts[a] * (a == b ? 1 : contrasts[b]), 2);
        whole_way += precision * (raw[a][b] - target) * (raw[a][b] - target);
        way_left += precision * (raw[a][b] - target) * (reached[a][b] - target);
        made.left += precision * (reached[a][b] - target) * (reached[a][b] - target);
        ++compared;
        if (a == b && contrasts[a] != 0 && std::abs(contrasts[a]) <= weak_contrast)
          made.weak_bits.push_back({group.bits[a], (1 - reached[a][b]) / 2, (1 - target) / 2});
      }
    }
  }
  for (const Block& block : blocks) made.misreads += block.error_per_qubit() * block.size();
  made.left /= compared;
  if (whole_way > 1e-18) made.share = 1 - way_left / whole_way;
  return made;
}

}  // namespace kibu
