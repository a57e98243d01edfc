#include <algorithm>
#include <array>
#include <cmath>

#include "estimator/verdicts/verdicts.hpp"
#include "response/blocks.hpp"
#include "response/tables.hpp"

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

/// Joins each half of one neighbourhood with each half of another. A block too large for a half stays out.
void add_far_pairs(const BlockGroup& one, const BlockGroup& other, std::vector<Neighbourhood>& groups) {
  const std::vector<BlockGroup> other_halves = grouped(other.blocks, max_block_qubits / 2);
  for (const BlockGroup& half : grouped(one.blocks, max_block_qubits / 2)) {
    for (const BlockGroup& other_half : other_halves) {
      if (half.bits.size() + other_half.bits.size() > max_block_qubits) continue;
      Neighbourhood& both = groups.emplace_back(Neighbourhood{half, half.bits.size()});
      for (const Block* block : other_half.blocks) both.add(*block);
    }
  }
}

std::vector<Neighbourhood> neighbourhoods_of(const std::vector<Block>& blocks, int width) {
  std::vector<const Block*> sorted(blocks.size());
  std::transform(blocks.begin(), blocks.end(), sorted.begin(), [](const Block& block) { return &block; });
  std::sort(sorted.begin(), sorted.end(),
            [](const Block* a, const Block* b) { return a->qubits[0] < b->qubits[0]; });
  const std::vector<BlockGroup> nearby = grouped(sorted, max_block_qubits);
  std::vector<Neighbourhood> groups;
  groups.reserve(nearby.size());
  for (const BlockGroup& group : nearby) groups.push_back({group});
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

constexpr int most_tabulated_width = 20;
constexpr std::size_t most_cells_for_a_reading = 16;
/// One parity of pure noise stands out in about one run of this many.
constexpr double runs_for_a_stray_parity = 100;
/// In shots' variances: a shorter way from raw to inverse is not worth a verdict.
constexpr double shortest_way = 1;

/// How far an estimate has moved the parities that stand out in the shots, of any number of bits, from the
/// raw values (0) to the exact inverse's (1). Pairs overstate that where the structure is in a long parity.
///
/// Nothing if none stands out, or if the shots fill too few of the 2^n strings. A table of all would then
/// cost more than the solve, and the pairs do not overstate, since unfolding cannot even follow their noise.
std::optional<double> share_of_strong_parities(const BitStrings& observed,
                                               const std::vector<double>& frequencies, double shots,
                                               const Distribution& estimate, const std::vector<Block>& blocks,
                                               const Communicator& holders) {
  const int width = observed.width();
  if (width <= 2 || width > most_tabulated_width ||
      std::size_t{1} << width > most_cells_for_a_reading * frequencies.size())
    return std::nullopt;
  BlockGroup all;
  for (const Block& block : blocks) all.add(block);
  std::vector<double> table = histogram_of(estimate.strings, estimate.values, all.bits);
  holders.sum(table.data(), table.size());
  const std::vector<double> reached = walsh_transform(std::move(table));
  table = histogram_of(observed, frequencies, all.bits);
  const std::vector<double> raw = walsh_transform(table);
  const std::vector<double> contrasts = undo_readout(all, table);
  const std::vector<double> inverse = walsh_transform(std::move(table));

  std::vector<double> precisions{1};
  precisions.reserve(raw.size());
  for (const double contrast : contrasts) {
    for (std::size_t k = 0, known = precisions.size(); k < known; ++k)
      precisions.push_back(precisions[k] * contrast * contrast);
  }
  const double strong =
      std::sqrt(2 * std::log(runs_for_a_stray_parity * static_cast<double>(raw.size())) / shots);
  double whole_way = 0;
  double way_left = 0;
  for (std::size_t k = 1; k < raw.size(); ++k) {
    if (std::abs(raw[k]) < strong) continue;
    const double target = std::clamp(inverse[k], -1.0, 1.0);
    whole_way += precisions[k] * (raw[k] - target) * (raw[k] - target);
    way_left += precisions[k] * (raw[k] - target) * (reached[k] - target);
  }
  if (whole_way * shots < shortest_way) return std::nullopt;
  return 1 - way_left / whole_way;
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
