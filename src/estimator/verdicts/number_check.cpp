#include "estimator/verdicts/number_check.hpp"

#include <algorithm>
#include <cmath>

#include "core/observables/conditions.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Chance passes this many standard errors once in 16,000 times.
constexpr double number_limit = 4;
/// Smaller differences do not matter, however many shots show them. The last is a share of the variance.
constexpr double least_mean_difference = 0.05;
constexpr double least_variance_difference = 0.15;
constexpr double least_variance_share = 0.15;
/// Few shots may lack the rare misreadings that make the scatter, so a weight's variance counts as at least
/// this.
constexpr double least_weight_variance = 1;

/// Unbiased estimates of a reading's number of ones, and of what the readout adds to its square.
struct UnbiasedOnes {
  double ones = 0;
  double excess = 0;
};

struct OnesOfBlock {
  const Block* block;
  std::vector<UnbiasedOnes> by_reading;
};

/// For the blocks that hold any of the bits; none if one of them has no inverse.
std::vector<OnesOfBlock> ones_tables(const std::vector<Block>& blocks, const std::vector<int>& bits) {
  std::vector<OnesOfBlock> tables;
  for (const Block& block : blocks) {
    std::size_t counted = 0;
    for (int place = 0; place < block.size(); ++place) {
      if (std::binary_search(bits.begin(), bits.end(), block.qubits[place]))
        counted |= std::size_t{1} << place;
    }
    if (counted == 0) continue;
    const std::optional<Block> inverse = inverse_of(block);
    if (!inverse) return {};
    std::vector<UnbiasedOnes> table(block.states());
    for (std::size_t read = 0; read < table.size(); ++read) {
      for (std::size_t state = 0; state < table.size(); ++state) {
        const int ones = __builtin_popcountll(state & counted);
        table[read].ones += inverse->at(state, read) * ones;
        table[read].excess -= inverse->at(state, read) * ones * ones;
      }
      table[read].excess += table[read].ones * table[read].ones;
    }
    tables.push_back({&block, std::move(table)});
  }
  return tables;
}

/// Of the number of ones less a centre, and of the square of that.
struct NumberMoments {
  WeightMoments first;
  WeightMoments second;
};

NumberMoments inverse_moments(const std::vector<OnesOfBlock>& tables, const BitStrings& readings,
                              const std::vector<double>& frequencies, double centre) {
  NumberMoments moments;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    UnbiasedOnes sum{-centre, 0};
    for (const auto& [block, by_reading] : tables) {
      const UnbiasedOnes& part = by_reading[readings.value_of(i, block->qubits)];
      sum = {sum.ones + part.ones, sum.excess + part.excess};
    }
    moments.first.add(frequencies[i], sum.ones);
    moments.second.add(frequencies[i], sum.ones * sum.ones - sum.excess);
  }
  return moments;
}

WeightMoments moments_of_ones(const std::vector<int>& bits, const Distribution& distribution) {
  const std::vector<double> shares = value_shares({bits, false}, distribution);
  WeightMoments moments;
  for (std::size_t ones = 0; ones < shares.size(); ++ones)
    moments.add(shares[ones], static_cast<double>(ones));
  return moments;
}

}  // namespace

NumberCheck check_number(const Evidence& evidence, const std::vector<int>& bits) {
  const WeightMoments own = moments_of_ones(bits, evidence.estimate);
  NumberCheck check{bits, own.variance()};
  const std::vector<OnesOfBlock> tables = ones_tables(evidence.blocks, bits);
  if (tables.empty()) return check;

  const NumberMoments exact = inverse_moments(tables, evidence.observed, evidence.frequencies, own.mean());
  double shift = exact.first.mean();
  double square = exact.second.mean();
  if (evidence.is_correlated()) {
    const Distribution& again = evidence.rereadings;
    const NumberMoments biased = inverse_moments(tables, again.strings, again.values, own.mean());
    shift -= biased.first.mean();
    square -= biased.second.mean() - own.variance();
  }
  const auto if_clear = [&](double value, double inverse, const WeightMoments& weights,
                            double least) -> std::optional<Disagreement> {
    const double difference = std::abs(value - inverse);
    const double error = std::sqrt(std::max(weights.variance(), least_weight_variance) *
                                   (evidence.spread() + evidence.draw_spread()));
    if (!(difference > std::max(number_limit * error, least))) return std::nullopt;
    return Disagreement{value, inverse, difference / error};
  };
  const double mean = std::clamp(own.mean() + shift, 0.0, static_cast<double>(bits.size()));
  const double variance = std::max(square - shift * shift, 0.0);
  check.mean = if_clear(own.mean(), mean, exact.first, least_mean_difference);
  check.variance = if_clear(own.variance(), variance, exact.second,
                            std::max(least_variance_difference, least_variance_share * variance));
  if (check.mean) check.mean->raw = moments_of_ones(bits, evidence.readings()).mean();
  if (check.variance) check.variance->raw = moments_of_ones(bits, evidence.readings()).variance();
  return check;
}

}  // namespace kibu
