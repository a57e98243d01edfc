#include "estimator/verdicts/correction_made.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "estimator/verdicts/strong_parities.hpp"
#include "estimator/verdicts/tables.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Up to this width all pairs are compared. Wider shots that repeat at all have few likely strings, and then
/// nearby pairs tell as much.
constexpr int widest_with_far_pairs = 24;

/// Whole blocks with up to eight bits, whose joint histogram gives all their pairs in one pass.
struct Neighbourhood : BlockGroup {
  /// If positive, only the pairs of one of so many first bits with a later bit count.
  std::size_t split = 0;
};

std::vector<Neighbourhood> grouped(const std::vector<const Block*>& blocks, std::size_t most_bits) {
  std::vector<Neighbourhood> groups;
  for (const Block* block : blocks) {
    if (groups.empty() || groups.back().bits.size() + block->qubits.size() > most_bits) groups.emplace_back();
    groups.back().add(*block);
  }
  return groups;
}

/// Joins each half of one neighbourhood with each half of another. A block too large for a half stays out.
void add_far_pairs(const Neighbourhood& one, const Neighbourhood& other, std::vector<Neighbourhood>& groups) {
  const std::vector<Neighbourhood> other_halves = grouped(other.blocks, max_block_qubits / 2);
  for (const Neighbourhood& half : grouped(one.blocks, max_block_qubits / 2)) {
    for (const Neighbourhood& other_half : other_halves) {
      if (half.bits.size() + other_half.bits.size() > max_block_qubits) continue;
      Neighbourhood& both = groups.emplace_back(half);
      both.split = half.bits.size();
      for (const Block* block : other_half.blocks) both.add(*block);
    }
  }
}

std::vector<Neighbourhood> neighbourhoods_of(const std::vector<Block>& blocks, int width) {
  std::vector<const Block*> sorted(blocks.size());
  std::transform(blocks.begin(), blocks.end(), sorted.begin(), [](const Block& block) { return &block; });
  std::sort(sorted.begin(), sorted.end(),
            [](const Block* a, const Block* b) { return a->qubits[0] < b->qubits[0]; });
  const std::vector<Neighbourhood> nearby = grouped(sorted, max_block_qubits);
  std::vector<Neighbourhood> groups = nearby;
  for (std::size_t a = 0; a < nearby.size() && width <= widest_with_far_pairs; ++a) {
    for (std::size_t b = 0; b < a; ++b) add_far_pairs(nearby[b], nearby[a], groups);
  }
  return groups;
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

}  // namespace

CorrectionMade correction_made(const BitStrings& observed, const std::vector<double>& frequencies,
                               double shots, const Distribution& estimate, const std::vector<Block>& blocks,
                               const Communicator& holders) {
  CorrectionMade made;
  double whole_way = 0;
  double way_left = 0;
  double compared = 0;
  for (const Neighbourhood& group : neighbourhoods_of(blocks, observed.width())) {
    std::vector<double> table = histogram_of(estimate.strings, estimate.values, group.bits);
    holders.sum(table.data(), table.size());
    const PairParities reached = parities_in(std::move(table), group.bits.size());
    table = histogram_of(observed, frequencies, group.bits);
    const PairParities raw = parities_in(table, group.bits.size());
    const std::vector<double> contrasts = undo_readout(group, table);
    const PairParities inverse = parities_in(std::move(table), group.bits.size());
    for (std::size_t a = group.split; a < contrasts.size(); ++a) {
      for (std::size_t b = 0; b < (group.split > 0 ? group.split : a + 1); ++b) {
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
  if (const auto strong = share_of_strong_parities(observed, frequencies, shots, estimate, blocks, holders))
    made.share = std::min(*strong, made.share.value_or(*strong));
  return made;
}

}  // namespace kibu
