#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "kibu/calibration.hpp"
#include "kibu/error.hpp"
#include "response/tables.hpp"

namespace kibu {
namespace {

void check_width(int width) {
  if (width < 1 || width > max_width)
    throw InputError("bad_option", fmt::format("the width is {}, but must be 1 to {}", width, max_width));
}

/// The listed blocks, and a block for each remaining bit, in the order of their first bits.
std::vector<std::vector<int>> partition(int width, std::vector<std::vector<int>> blocks) {
  check_width(width);
  std::vector<bool> taken(width);
  for (const std::vector<int>& block : blocks) {
    if (block.empty() || block.size() > max_block_qubits) {
      throw InputError("bad_option", fmt::format("a block has {} bits, but may have 1 to {}", block.size(),
                                                 max_block_qubits));
    }
    for (const int bit : block) {
      if (bit < 0 || bit >= width)
        throw InputError("bad_option",
                         fmt::format("a block lists bit {}, but the bits are 0 to {}", bit, width - 1));
      if (taken[bit])
        throw InputError("bad_option",
                         fmt::format("bit {} is listed twice; each bit belongs to one block", bit));
      taken[bit] = true;
    }
  }
  for (int bit = 0; bit < width; ++bit) {
    if (!taken[bit]) blocks.push_back({bit});
  }
  std::sort(blocks.begin(), blocks.end());
  return blocks;
}

int common_width(const std::vector<Preparation>& preparations) {
  if (preparations.empty())
    throw InputError("bad_counts", "calibrating needs counts for some prepared states");
  const int width = preparations.front().counts.width();
  for (const Preparation& preparation : preparations) {
    if (preparation.counts.width() != width || preparation.prepared.width() != width ||
        preparation.prepared.size() != 1) {
      throw InputError(
          "bad_counts",
          fmt::format("{}: it has {} bits and its prepared string {}, but the first counts have {}",
                      preparation.counts.source, preparation.counts.width(), preparation.prepared.width(),
                      width));
    }
  }
  return width;
}

/// The factor from a table's values to shots, or to frequencies where the shots are unknown.
double scale_of(const Counts& counts, bool in_shots) {
  return (in_shots ? counts.shots : 1) / total_of(counts.outcomes.values);
}

Block measure_block(const std::vector<Preparation>& preparations, const std::vector<int>& bits,
                    const std::vector<double>& scales) {
  Block block;
  block.qubits = bits;
  block.matrix.resize(block.states() * block.states());
  block.shots.resize(block.states());
  for (std::size_t k = 0; k < preparations.size(); ++k) {
    const std::size_t prepared = preparations[k].prepared.value_of(0, bits);
    const Distribution& outcomes = preparations[k].counts.outcomes;
    for (std::size_t i = 0; i < outcomes.size(); ++i) {
      block.at(outcomes.strings.value_of(i, bits), prepared) += scales[k] * outcomes.values[i];
      block.shots[prepared] += scales[k] * outcomes.values[i];
    }
  }
  for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
    if (block.shots[prepared] == 0) {
      std::vector<std::size_t> values;
      for (std::size_t k = 0; k < bits.size(); ++k) values.push_back((prepared >> k) & 1U);
      throw InputError("bad_counts", fmt::format("no prepared string sets bits ({}) to ({}); `kibu calibrate "
                                                 "--states` lists the strings to prepare",
                                                 fmt::join(bits, ", "), fmt::join(values, ", ")));
    }
    for (std::size_t measured = 0; measured < block.states(); ++measured)
      block.at(measured, prepared) /= block.shots[prepared];
  }
  return block;
}

/// Refuses prepared strings that the counts match far better from the other end.
void check_label_order(const std::vector<Preparation>& preparations, const std::vector<double>& scales) {
  constexpr double clear_share = 0.75;
  constexpr double fewest_readings = 20;
  double as_reversed = 0;
  double readings = 0;
  bool in_shots = true;
  for (std::size_t k = 0; k < preparations.size(); ++k) {
    const auto& [prepared, counts] = preparations[k];
    in_shots = in_shots && counts.shots > 0;
    for (int bit = 0; bit < counts.width(); ++bit) {
      const bool mirrored = prepared.bit(0, counts.width() - 1 - bit);
      if (mirrored == prepared.bit(0, bit)) continue;
      for (std::size_t i = 0; i < counts.outcomes.size(); ++i) {
        readings += scales[k] * counts.outcomes.values[i];
        as_reversed +=
            counts.outcomes.strings.bit(i, bit) == mirrored ? scales[k] * counts.outcomes.values[i] : 0;
      }
    }
  }
  if (as_reversed <= clear_share * readings || (in_shots && readings < fewest_readings)) return;
  throw InputError(
      "bad_counts",
      fmt::format(
          "{}: the labels seem reversed: where a prepared string differs from its mirror image, {:.0f} % of "
          "the readings follow the mirror image; spell the labels as the counts' keys are spelt",
          preparations.front().counts.source, 100 * as_reversed / readings));
}

}  // namespace

Calibration calibrate(const std::vector<Preparation>& preparations,
                      const std::vector<std::vector<int>>& blocks, const std::vector<int>& qubits) {
  const int width = common_width(preparations);
  if (!qubits.empty() && static_cast<int>(qubits.size()) != width) {
    throw InputError("bad_mapping", fmt::format("`--qubits` lists {} qubits, but the counts have {} bits",
                                                qubits.size(), width));
  }
  if (std::count(qubits.begin(), qubits.end(), no_qubit) > 0)
    throw InputError("bad_mapping", "a calibration needs a qubit for every bit");
  const bool in_shots = std::all_of(preparations.begin(), preparations.end(),
                                    [](const Preparation& p) { return p.counts.shots > 0; });
  std::vector<double> scales(preparations.size());
  std::transform(preparations.begin(), preparations.end(), scales.begin(),
                 [&](const Preparation& p) { return scale_of(p.counts, in_shots); });
  check_label_order(preparations, scales);
  std::vector<Block> measured;
  for (const std::vector<int>& bits : partition(width, blocks)) {
    measured.push_back(measure_block(preparations, bits, scales));
    if (!in_shots) measured.back().shots.clear();
    for (int& qubit : measured.back().qubits) qubit = qubits.empty() ? qubit : qubits[qubit];
  }
  Calibration calibration = Calibration::from_blocks(std::move(measured));
  if (!qubits.empty()) calibration.qubits = qubits;
  return calibration;
}

BitStrings states_to_prepare(int width, const std::vector<std::vector<int>>& blocks) {
  const std::vector<std::vector<int>> all = partition(width, blocks);
  std::size_t largest = 1;
  for (const std::vector<int>& block : all) largest = std::max(largest, block.size());
  BitStrings states(width, std::size_t{1} << largest);
  for (std::size_t state = 0; state < states.size(); ++state) {
    for (const std::vector<int>& block : all) {
      for (std::size_t k = 0; k < block.size(); ++k) {
        if (((state >> k) & 1U) != 0) states.flip(state, block[k]);
      }
    }
  }
  return states;
}

/// Each bit gets a random word that is far from the others and from their opposites, and each string comes
/// with its opposite, so that every two bits take all four pairs of values about equally often.
BitStrings states_for_links(int width) {
  check_width(width);
  const int length = 8 + 4 * static_cast<int>(std::ceil(std::log2(width)));
  if (width <= 5) return every_string(width);
  std::mt19937_64 random = random_stream(0, 0);
  std::vector<std::uint64_t> words;
  BitStrings states(width, std::size_t{2} * length);
  for (int bit = 0; bit < width; ++bit) {
    std::pair<int, std::uint64_t> best{length + 1, 0};
    for (int trial = 0; trial < 32; ++trial) {
      const std::uint64_t word = random() >> (65 - length) << 1;
      int imbalance = 0;
      for (const std::uint64_t other : words)
        imbalance = std::max(imbalance, std::abs(2 * __builtin_popcountll(word ^ other) - length));
      best = std::min(best, {imbalance, word});
    }
    words.push_back(best.second);
    for (int k = 0; k < length; ++k) states.flip(2 * k + 1 - (best.second >> k & 1U), bit);
  }
  std::vector<double> unused(states.size());
  return merged({std::move(states), std::move(unused)}).strings;
}

/// Unlike `states_for_links`, nothing balances the pairs against each other, so their scatter is the error.
BitStrings states_for_twirling(int width) {
  // Enough to give the scatter between them to an eighth.
  constexpr std::size_t twirling_pairs = 32;
  // Up to this width those would be all strings.
  constexpr int widest_exhaustive = 6;
  check_width(width);
  if (width <= widest_exhaustive) return every_string(width);
  std::mt19937_64 random = random_stream(0, 0);
  BitStrings states(width);
  while (states.size() < 2 * twirling_pairs) {
    BitStrings pair(width, 2);
    for (int bit = 0; bit < width; ++bit) pair.flip(random() % 2, bit);
    if (!StringIndex(states).find(pair, 0)) states.append(pair);
  }
  return states;
}

std::vector<Correlation> correlated_pairs(const std::vector<Preparation>& preparations) {
  const auto width = static_cast<std::size_t>(common_width(preparations));
  const auto pair_index = [](std::size_t low, std::size_t high) { return high * (high - 1) / 2 + low; };
  std::vector<double> together(pair_index(0, width));
  std::vector<double> expected(together.size());
  for (const auto& [prepared, counts] : preparations) {
    if (counts.shots == 0) continue;
    const double scale = scale_of(counts, true);
    std::vector<double> errors(width);
    std::vector<std::size_t> wrong;
    for (std::size_t i = 0; i < counts.outcomes.size(); ++i) {
      const double shots = scale * counts.outcomes.values[i];
      wrong.clear();
      for (int bit = 0; bit < counts.width(); ++bit) {
        if (counts.outcomes.strings.bit(i, bit) == prepared.bit(0, bit)) continue;
        for (const std::size_t low : wrong) together[pair_index(low, bit)] += shots;
        errors[bit] += shots;
        wrong.push_back(bit);
      }
    }
    for (std::size_t high = 0; high < width; ++high) {
      for (std::size_t low = 0; low < high; ++low)
        expected[pair_index(low, high)] += errors[low] * errors[high] / counts.shots;
    }
  }

  // Joint errors are too rare for a normal approximation. Chernoff's bound for a Poisson count is
  // exp(-evidence).
  const double needed = std::log(200.0 * static_cast<double>(together.size()));
  std::vector<Correlation> found;
  for (std::size_t high = 0; high < width; ++high) {
    for (std::size_t low = 0; low < high; ++low) {
      const double seen = together[pair_index(low, high)];
      const double mean = expected[pair_index(low, high)];
      const double evidence = (seen > 0 ? seen * std::log(seen / mean) : 0) - (seen - mean);
      if (evidence > needed)
        found.push_back({static_cast<int>(low), static_cast<int>(high), seen, mean, evidence});
    }
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Correlation& a, const Correlation& b) { return a.evidence > b.evidence; });
  return found;
}

}  // namespace kibu
