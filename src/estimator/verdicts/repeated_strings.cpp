// The strings that are read most often owe some of that to luck, so the shots that pick them cannot also
// judge them. One part of the shots ranks the strings. The other says how far the inverse moves each from
// its raw frequency, and that is compared with how far the estimate has moved it.
#include <algorithm>
#include <random>
#include <tuple>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "estimator/verdicts/check.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

constexpr double most_judging_shots = 25000;
/// Each band is so many times as long as all before it, and a few of its strings stand for it.
constexpr std::size_t band_growth = 4;
constexpr std::size_t probes_in_band = 24;
/// A reading that differs from a string in more bits has next to no weight for it.
constexpr int farthest = 5;
/// A noisier bit would drown the test in the inverse's variance, so it is summed over.
constexpr double least_contrast = 0.7;

Distribution with_zeros_at(const std::vector<int>& bits, Distribution strings) {
  for (std::size_t i = 0; i < strings.size(); ++i) {
    for (const int bit : bits) {
      if (strings.strings.bit(i, bit)) strings.strings.flip(i, bit);
    }
  }
  return bits.empty() ? strings : merged(strings);
}

/// The weights of the exact inverse for single strings.
class StringWeights {
 public:
  StringWeights(const std::vector<Block>& inverses, const BitStrings& strings, std::size_t index)
      : words_(strings.words(index)), stride_(strings.stride()), ratios_(strings.width()) {
    for (const Block& inverse : inverses) {
      const int bit = inverse.qubits[0];
      const int value = strings.bit(index, bit) ? 1 : 0;
      own_ *= inverse.at(value, value);
      ratios_[bit] = inverse.at(value, 1 - value) / inverse.at(value, value);
    }
  }

  /// The inverse's weight of a reading, less its raw one.
  double gain_at(const std::uint64_t* reading) const {
    int distance = 0;
    for (std::size_t word = 0; word < stride_; ++word) {
      std::uint64_t differing = reading[word] ^ words_[word];
      for (int k = 0; k < farthest; ++k) differing &= differing - 1;
      if (differing != 0) return 0;
    }
    double weight = own_;
    for (std::size_t word = 0; word < stride_ && distance <= farthest; ++word) {
      for (std::uint64_t left = reading[word] ^ words_[word]; left != 0; left &= left - 1, ++distance)
        weight *= ratios_[64 * word + __builtin_ctzll(left)];
    }
    return distance > farthest ? 0 : weight - (distance == 0 ? 1 : 0);
  }

 private:
  const std::uint64_t* words_;
  std::size_t stride_;
  std::vector<double> ratios_;
  double own_ = 1;
};

struct Parts {
  /// The strings that repeat in the first part, the commonest first.
  std::vector<std::size_t> ranked;
  /// The other part, in shots, and their number.
  Distribution judging;
  double judges = 0;
  double all_shots = 0;
};

Parts divided(const Distribution& read, double shots) {
  Parts parts{{}, {BitStrings(read.width()), {}}, 0, shots};
  std::vector<std::tuple<std::int64_t, std::uint64_t, std::size_t>> ranked;
  for (std::size_t i = 0; i < read.size(); ++i) {
    // Drawn from the string itself, so that the order of the input does not matter.
    const std::uint64_t hash = hash_of(read.strings, i);
    std::minstd_rand random(hash >> 32);
    const std::int64_t copies = std::llround(read.values[i] * shots);
    const double share = std::min(0.5, most_judging_shots / shots);
    const std::int64_t judges = copies == 1 ? std::bernoulli_distribution(share)(random)
                                            : std::binomial_distribution(copies, share)(random);
    if (copies - judges > 1) ranked.emplace_back(judges - copies, hash, i);
    if (judges == 0) continue;
    parts.judging.strings.append(read.strings, i);
    parts.judges += parts.judging.values.emplace_back(judges);
  }
  std::sort(ranked.begin(), ranked.end());
  for (const auto& [rank, hash, string] : ranked) parts.ranked.push_back(string);
  return parts;
}

/// The probability of the ranked strings from `first` up to `end` together.
Finding judge_band(const Parts& parts, std::size_t first, std::size_t end, const Distribution& read,
                   const std::vector<Block>& inverses,
                   const std::function<double(std::size_t)>& estimate_of) {
  const Distribution& judging = parts.judging;
  const std::size_t probes = std::min(probes_in_band, end - first);
  const double scale = static_cast<double>(end - first) / static_cast<double>(probes);
  Finding band;
  std::vector<double> gains(judging.size());
  double heaviest = 0;
  double squared_differences = 0;
  for (std::size_t probe = 0; probe < probes; ++probe) {
    const std::size_t string = parts.ranked[first + (2 * probe + 1) * (end - first) / (2 * probes)];
    const StringWeights weights(inverses, read.strings, string);
    double inverse = scale * read.values[string];
    for (std::size_t i = 0; i < judging.size(); ++i) {
      const double gain = scale * weights.gain_at(judging.strings.words(i));
      gains[i] += gain;
      inverse += gain * judging.values[i] / parts.judges;
    }
    const double estimate = scale * estimate_of(string);
    band = {band.raw + scale * read.values[string], band.estimate + estimate, band.inverse + inverse};
    squared_differences += std::pow(inverse - estimate, 2);
    heaviest = std::max(heaviest, scale * weights.gain_at(read.strings.words(string)));
  }
  // The scatter of the shots, with one more that reads such a string, or else that of the probes.
  double of_shots = std::pow(heaviest / parts.judges, 2) + scale * band.raw / parts.all_shots;
  for (std::size_t i = 0; i < gains.size(); ++i)
    of_shots += judging.values[i] * std::pow((gains[i] - (band.inverse - band.raw)) / parts.judges, 2);
  const double of_probes =
      squared_differences - std::pow(band.inverse - band.estimate, 2) / static_cast<double>(probes);
  band.standard_error = std::sqrt(std::max(of_shots, (1 - 1 / scale) * of_probes));
  return band;
}

}  // namespace

Findings check_repeated_strings(const Context& context, const Marginal& marginal,
                                const Distribution& whole_estimate) {
  const Response& response = *marginal.measured().response;
  if (!response.has_independent_bits()) return {};
  std::vector<Block> inverses;
  std::vector<int> noisy;
  for (const Block& block : response.mean_blocks()) {
    if (block.at(0, 0) + block.at(1, 1) < 1 + least_contrast) {
      noisy.push_back(block.qubits[0]);
    } else {
      inverses.push_back(inverse_of(block).value());
    }
  }
  const Distribution read = with_zeros_at(noisy, {marginal.strings(), marginal.measured().frequencies});
  const Distribution estimate = with_zeros_at(noisy, whole_estimate);
  const Parts parts = divided(read, std::min(likely_shots(context.counts), 1e15));
  const StringIndex listed(estimate.strings);
  // The one factor that best takes the estimate's bands to the inverse's.
  double precision = 0;
  double sum = 0;
  for (std::size_t first = 0, end = 0; parts.judges > 0 && first < parts.ranked.size(); first = end) {
    end = std::min(std::max(first * band_growth, band_growth), parts.ranked.size());
    const Finding band = judge_band(parts, first, end, read, inverses, [&](std::size_t string) {
      const std::optional<std::size_t> place = listed.find(read.strings, string);
      return place ? estimate.values[*place] : 0;
    });
    precision += std::pow(band.estimate / band.standard_error, 2);
    sum += band.estimate * band.inverse / std::pow(band.standard_error, 2);
  }
  if (!(precision > 0)) return {};
  Finding factor{1, 1, sum / precision, sum / precision, 1 / std::sqrt(precision)};
  factor.is_missed = factor.standard_errors() > limit_among(1) && std::abs(factor.target - 1) > least_effect;
  return {{factor}, limit_among(1)};
}

}  // namespace kibu
