#include "estimator/verdicts/string_check.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/distributions/distributions.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Of the estimate, and as many of the readings.
constexpr std::size_t strings_checked = 8;
/// Of the larger probability. A calibration is rarely good enough to tell a smaller difference.
constexpr double least_probability_share = 0.05;
/// Of the heaviest weight. A lighter reading counts as 0, so most cost only a few steps.
constexpr double negligible_weight = 1e-7;

struct BlockInverses {
  std::vector<Block> inverses;
  std::vector<std::size_t> block_of_bit;
};

std::optional<BlockInverses> inverses_of(const std::vector<Block>& blocks, int width) {
  BlockInverses all{{}, std::vector<std::size_t>(width, blocks.size())};
  for (const Block& block : blocks) {
    std::optional<Block> inverse = inverse_of(block);
    if (!inverse) return std::nullopt;
    inverse->qubits = block.qubits;
    for (const int bit : block.qubits) all.block_of_bit[bit] = all.inverses.size();
    all.inverses.push_back(std::move(*inverse));
  }
  for (int bit = 0; bit < width; ++bit) {
    if (all.block_of_bit[bit] != blocks.size()) continue;
    all.block_of_bit[bit] = all.inverses.size();
    all.inverses.push_back(single_qubit_block(bit, 0, 0));
  }
  return all;
}

/// One string's row of the inverse response, as its heaviest entry times a ratio for each block that a
/// reading has otherwise.
class InverseRow {
 public:
  InverseRow(const BlockInverses& all, const BitStrings& strings, std::size_t index)
      : all_(all), heaviest_reading_(strings.width(), 1), lone_ratios_(strings.width()) {
    for (const Block& inverse : all.inverses) {
      const std::size_t state = strings.value_of(index, inverse.qubits);
      std::size_t best = 0;
      for (std::size_t read = 1; read < inverse.states(); ++read) {
        if (std::abs(inverse.at(state, read)) > std::abs(inverse.at(state, best))) best = read;
      }
      heaviest_ *= inverse.at(state, best);
      for (int place = 0; place < inverse.size(); ++place) {
        if (((best >> place) & 1U) != 0) heaviest_reading_.flip(0, inverse.qubits[place]);
      }
      std::vector<double>& ratios = ratios_.emplace_back(inverse.states());
      for (std::size_t read = 0; read < ratios.size(); ++read)
        ratios[read] = inverse.at(state, read) / inverse.at(state, best);
      if (inverse.size() == 1) lone_ratios_[inverse.qubits[0]] = ratios[1 - best];
    }
  }

  double heaviest() const { return std::abs(heaviest_); }

  WeightMoments over(const BitStrings& readings, const std::vector<double>& frequencies) const {
    WeightMoments moments;
    std::vector<std::size_t> last_reading_of_block(ratios_.size(), frequencies.size());
    for (std::size_t i = 0; i < frequencies.size(); ++i)
      moments.add(frequencies[i], heaviest_ * ratio_at(readings, i, last_reading_of_block));
    return moments;
  }

 private:
  double ratio_at(const BitStrings& readings, std::size_t i, std::vector<std::size_t>& last_reading) const {
    double ratio = 1;
    for (std::size_t word = 0; word < readings.stride(); ++word) {
      std::uint64_t differing = readings.words(i)[word] ^ heaviest_reading_.words(0)[word];
      for (; differing != 0; differing &= differing - 1) {
        const std::size_t bit = 64 * word + __builtin_ctzll(differing);
        if (lone_ratios_[bit]) {
          ratio *= *lone_ratios_[bit];
        } else if (const std::size_t block = all_.block_of_bit[bit];
                   std::exchange(last_reading[block], i) != i) {
          ratio *= ratios_[block][readings.value_of(i, all_.inverses[block].qubits)];
        }
        if (std::abs(ratio) < negligible_weight) return 0;
      }
    }
    return ratio;
  }

  const BlockInverses& all_;
  BitStrings heaviest_reading_;
  double heaviest_ = 1;
  std::vector<std::vector<double>> ratios_;
  /// For a bit that is a block by itself.
  std::vector<std::optional<double>> lone_ratios_;
};

void append_leading(const BitStrings& strings, const std::vector<double>& values, Distribution& leading) {
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  const auto end = order.begin() + static_cast<std::ptrdiff_t>(std::min(strings_checked, order.size()));
  std::partial_sort(order.begin(), end, order.end(), [&](std::size_t a, std::size_t b) {
    return values[a] != values[b] ? values[a] > values[b] : strings.compare(a, strings, b) < 0;
  });
  for (auto index = order.begin(); index != end; ++index) {
    leading.strings.append(strings, *index);
    leading.values.push_back(0);
  }
}

/// The commonest readings are there for a peak that the estimate has lost.
Distribution strings_to_check(const Evidence& evidence) {
  const Distribution& estimate = evidence.estimate;
  Distribution leading{BitStrings(estimate.width()), {}};
  append_leading(estimate.strings, estimate.values, leading);
  append_leading(evidence.observed, evidence.frequencies, leading);
  leading = merged(std::move(leading));
  const StringIndex index(leading.strings);
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    if (const auto place = index.find(estimate.strings, i)) leading.values[*place] += estimate.values[i];
  }
  return leading;
}

}  // namespace

std::vector<MissedString> check_leading_strings(const Evidence& evidence, double limit) {
  const std::optional<BlockInverses> inverses = inverses_of(evidence.blocks, evidence.estimate.width());
  if (!inverses) return {};
  const Distribution leading = strings_to_check(evidence);
  std::vector<MissedString> missed;
  for (std::size_t k = 0; k < leading.size(); ++k) {
    const double value = leading.values[k];
    const InverseRow row(*inverses, leading.strings, k);
    // Not one shot is expected to read any string whole, so the inverse knows nothing.
    if (!(row.heaviest() < evidence.shots)) continue;
    const WeightMoments exact = row.over(evidence.observed, evidence.frequencies);
    double inverse = exact.mean();
    if (evidence.is_correlated())
      inverse -= row.over(evidence.rereadings.strings, evidence.rereadings.values).mean() - value;
    inverse = std::clamp(inverse, 0.0, 1.0);
    // The inverse mostly counts the few shots that read the string whole. Such a count is skewed, so its
    // variance is the larger of what the shots and the estimate imply, plus that of one shot.
    const double one_shot = row.heaviest() / evidence.shots;
    const double variance = std::max(exact.variance(), value * (row.heaviest() - value)) * evidence.spread() +
                            value * (1 - value) * evidence.draw_spread() + one_shot * one_shot;
    const double difference = std::abs(value - inverse);
    const double errors = difference / std::sqrt(variance);
    if (!(errors > limit) || difference < least_probability_share * std::max(value, inverse)) continue;
    missed.push_back({BitStrings(leading.width()),
                      {value, inverse, errors, values_at(evidence.readings(), leading.strings)[k]}});
    missed.back().string.append(leading.strings, k);
  }
  std::stable_sort(missed.begin(), missed.end(), [](const MissedString& a, const MissedString& b) {
    return a.probability.standard_errors > b.probability.standard_errors;
  });
  return missed;
}

}  // namespace kibu
