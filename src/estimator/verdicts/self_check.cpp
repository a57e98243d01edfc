#include "estimator/verdicts/self_check.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>

#include "distributions/allotment.hpp"
#include "distributions/resampling.hpp"
#include "options/validation.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

using Parities = std::set<std::vector<int>>;

/// Parities of up to this many bits are counted 64 shots at a time.
constexpr std::size_t light_weight = 6;

/// Products of two neighbouring tables' parities. Unlike random ones, these are often far from zero.
void add_products(const std::vector<std::vector<int>>& parents, Parities& parities) {
  std::vector<std::vector<int>> last_family_with(parents.size());
  for (int bit = 0; bit < static_cast<int>(parents.size()); ++bit) {
    std::vector<int> family = parents[bit];
    family.push_back(bit);
    std::sort(family.begin(), family.end());
    for (const int member : family) {
      const std::vector<int> other = std::exchange(last_family_with[member], family);
      std::vector<int> product;
      std::set_symmetric_difference(family.begin(), family.end(), other.begin(), other.end(),
                                    std::back_inserter(product));
      if (!other.empty() && !product.empty() && product.size() <= light_weight && member == family.front())
        parities.insert(product);
    }
  }
}

Parities parities_to_check(int width, const std::vector<std::vector<int>>& parents) {
  std::mt19937_64 random = random_stream(0, 0);
  Parities parities;
  const auto add_random = [&](std::size_t weight) {
    std::set<int> bits;
    while (bits.size() < std::min<std::size_t>(weight, width))
      bits.insert(static_cast<int>(random() % width));
    parities.emplace(bits.begin(), bits.end());
  };
  for (int bit = 0; bit < width; ++bit) {
    parities.insert({bit});
    for (int other = width <= 160 ? 0 : std::max(bit - 1, 0); other < bit; ++other)
      parities.insert({other, bit});
  }
  for (int k = 0; k < 8192 && width > 160; ++k) add_random(2);
  for (std::size_t k = 0; k < 48; ++k) add_random(3 + k % 4);
  add_products(parents, parities);
  std::vector<int> all(width);
  std::iota(all.begin(), all.end(), 0);
  parities.insert(all);
  return parities;
}

double parity_of(const std::vector<int>& bits, const Distribution& distribution) {
  BitStrings mask(distribution.width(), 1);
  for (const int bit : bits) mask.flip(0, bit);
  double mean = 0;
  for (std::size_t i = 0; i < distribution.size(); ++i) {
    std::uint64_t folded = 0;
    for (std::size_t word = 0; word < mask.stride(); ++word)
      folded ^= mask.words(0)[word] & distribution.strings.words(i)[word];
    mean += (1 - 2 * __builtin_parityll(folded)) * distribution.values[i];
  }
  return mean;
}

/// Readings of the estimate, about as many as there were shots.
Distribution readings_of(const Response& response, double shots, const Distribution& estimate) {
  const std::vector<std::int64_t> copies = allotted(estimate.values, std::clamp(shots, 2e4, 1e5));
  BitStrings strings(estimate.width());
  for (std::size_t i = 0; i < copies.size(); ++i) {
    for (std::int64_t copy = 0; copy < copies[i]; ++copy) strings.append(estimate.strings, i);
  }
  std::mt19937_64 random = random_stream(0, 2);
  response.misread(strings, random);
  std::vector<double> values(strings.size(), 1 / static_cast<double>(strings.size()));
  return {std::move(strings), std::move(values)};
}

/// All pairs together: each can be right within its error while a fixed number of ones is lost.
void check_ones(const Marginal& marginal, double shots, const Distribution& estimate, SelfCheck& check) {
  double mean = 0;
  double square = 0;
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    double ones = 0;
    for (std::size_t word = 0; word < estimate.strings.stride(); ++word)
      ones += __builtin_popcountll(estimate.strings.words(i)[word]);
    mean += estimate.values[i] * ones;
    square += estimate.values[i] * ones * ones;
  }
  check.ones_variance = std::max(square - mean * mean, 0.0);

  // For each reading, unbiased estimates of its number of ones and of what the readout adds to their square.
  std::vector<std::array<double, 2>> of_rows(marginal.strings().size());
  for (const Block& block : marginal.measured().response->mean_blocks()) {
    const std::optional<Block> inverse = inverse_of(block);
    if (!inverse) return;
    std::vector<std::array<double, 2>> table(block.states());
    for (std::size_t read = 0; read < table.size(); ++read) {
      for (std::size_t state = 0; state < table.size(); ++state) {
        const int ones = __builtin_popcountll(state);
        table[read][0] += inverse->at(state, read) * ones;
        table[read][1] -= inverse->at(state, read) * ones * ones;
      }
      table[read][1] += table[read][0] * table[read][0];
    }
    for (std::size_t i = 0; i < of_rows.size(); ++i) {
      const auto& [ones, excess] = table[marginal.strings().value_of(i, block.qubits)];
      of_rows[i] = {of_rows[i][0] + ones, of_rows[i][1] + excess};
    }
  }
  double variance = 0;
  double scatter = 0;
  for (std::size_t i = 0; i < of_rows.size(); ++i) {
    const double term = std::pow(of_rows[i][0] - mean, 2) - of_rows[i][1];
    variance += marginal.measured().frequencies[i] * term;
    scatter += marginal.measured().frequencies[i] * term * term;
  }
  const double error = std::sqrt(std::max(scatter - variance * variance, 1.0) / shots);
  if (std::abs(std::max(variance, 0.0) - check.ones_variance) > std::max({4 * error, 0.15, 0.15 * variance}))
    check.inverse_ones_variance = variance;
}

}  // namespace

SelfCheck check_against_inverse(const Context& context, const Marginal& marginal,
                                const Distribution& estimate, const Structure& model) {
  const int width = marginal.width();
  const double shots = likely_shots(context.counts);
  const Response& response = *marginal.measured().response;

  UnbiasedWeights inverse(response.mean_blocks(), width);
  UnbiasedWeights plain({}, width);
  std::vector<std::vector<int>> checked;
  for (const std::vector<int>& bits : parities_to_check(width, model.parents)) {
    const Product product{bits, std::string(bits.size(), 'z')};
    if (inverse.singular_bit(product) >= 0) continue;
    checked.push_back(bits);
    inverse.add(product, 1);
    if (bits.size() <= light_weight) plain.add(product, 1);
  }
  const boundary::Moments exact = context.module->moments(marginal.strings(), marginal.measured().frequencies,
                                                          inverse.sums(), context.monitor);
  const boundary::Moments listed =
      context.module->moments(estimate.strings, estimate.values, plain.sums(), context.monitor);

  // Correlations bias the inverse of the mean rates. Readings of the estimate itself show by how much.
  const bool correlated = !response.is_product();
  const Distribution readings = correlated ? readings_of(response, shots, estimate) : Distribution{};
  const boundary::Moments biased =
      correlated ? context.module->moments(readings.strings, readings.values, inverse.sums(), context.monitor)
                 : boundary::Moments{};
  const double spread = 1 / shots + (correlated ? 1 / static_cast<double>(readings.size()) : 0);
  SelfCheck check;
  check.compared = static_cast<int>(checked.size());
  // By chance, the worst of them passes this in about one run of a thousand.
  check.limit = std::sqrt(2 * std::log(200.0 * std::max(check.compared, 1)));
  for (std::size_t k = 0, light = 0; k < checked.size(); ++k) {
    const double value =
        checked[k].size() <= light_weight ? listed.means[light++] : parity_of(checked[k], estimate);
    const double mean = exact.means[k] - (correlated ? biased.means[k] - value : 0);
    // A parity near 1 has few shots against it, and their number is as uncertain as the larger estimate says.
    const double nearest = std::clamp(mean, -1.0, 1.0);
    const double variance =
        std::max(exact.squares[k] - exact.means[k] * exact.means[k], 1 - value * value) * spread +
        (model.draws > 0 ? (1 - value * value) / model.draws : 0) + 4 / (shots * shots);
    const double errors = std::abs(value - nearest) / std::sqrt(variance);
    if (!std::isfinite(errors) || (errors <= check.standard_errors && !check.bits.empty())) continue;
    check = {check.compared, checked[k], value, mean, errors, check.limit};
  }
  if (!correlated) check_ones(marginal, shots, estimate, check);
  for (int& bit : check.bits) bit = marginal.closure()[bit];
  std::sort(check.bits.begin(), check.bits.end());
  return check;
}

}  // namespace kibu
