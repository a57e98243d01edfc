#include "estimator/verdicts/parity_check.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/observables/conditions.hpp"

namespace kibu {
namespace {

using Parities = std::set<std::vector<int>>;

/// Parities of up to this many bits are counted 64 shots at a time.
constexpr std::size_t light_weight = 6;
/// Each heavier one costs a pass over the shots.
constexpr int most_heavy_suspects = 32;
/// On more bits, neighbours and random pairs stand for all pairs.
constexpr int widest_with_all_pairs = 160;
constexpr int random_pairs = 8192;
/// For each weight from 3 to `light_weight`.
constexpr std::size_t random_parities = 12;
/// The worst of n parities passes sqrt(2 log(this * n)) standard errors by chance in one run of a thousand.
constexpr double tail_factor = 200;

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

Parities parities_to_check(int width, const std::vector<std::vector<int>>& parents,
                           const std::vector<std::vector<int>>& suspects) {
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
    for (int other = width <= widest_with_all_pairs ? 0 : std::max(bit - 1, 0); other < bit; ++other)
      parities.insert({other, bit});
  }
  for (int k = 0; k < random_pairs && width > widest_with_all_pairs; ++k) add_random(2);
  for (std::size_t k = 0; k < random_parities; ++k) {
    for (std::size_t weight = 3; weight <= light_weight; ++weight) add_random(weight);
  }
  add_products(parents, parities);
  parities.insert(first_bits(width));
  int heavy = 0;
  for (std::vector<int> bits : suspects) {
    std::sort(bits.begin(), bits.end());
    if (bits.empty() || parities.count(bits) > 0) continue;
    if (bits.size() <= light_weight || ++heavy <= most_heavy_suspects) parities.insert(std::move(bits));
  }
  return parities;
}

double parity_of(const std::vector<int>& bits, const Distribution& distribution) {
  const std::vector<double> shares = value_shares({bits, true}, distribution);
  return shares[0] - shares[1];
}

}  // namespace

SelfCheck check_parities(const Context& context, const Evidence& evidence,
                         const std::vector<std::vector<int>>& parents,
                         const std::vector<std::vector<int>>& suspects) {
  const Distribution& estimate = evidence.estimate;
  const int width = estimate.width();
  UnbiasedWeights inverse(evidence.blocks, width);
  UnbiasedWeights plain({}, width);
  std::vector<std::vector<int>> checked;
  for (const std::vector<int>& bits : parities_to_check(width, parents, suspects)) {
    const Product product{bits, std::string(bits.size(), 'z')};
    if (inverse.singular_bit(product) >= 0) continue;
    checked.push_back(bits);
    inverse.add(product, 1);
    if (bits.size() <= light_weight) plain.add(product, 1);
  }
  const boundary::Module& module = *context.module;
  const Distribution& again = evidence.rereadings;
  const boundary::Moments exact =
      module.moments(evidence.observed, evidence.frequencies, inverse.sums(), context.monitor);
  const boundary::Moments listed =
      module.moments(estimate.strings, estimate.values, plain.sums(), context.monitor);
  const boundary::Moments biased =
      evidence.is_correlated() ? module.moments(again.strings, again.values, inverse.sums(), context.monitor)
                               : boundary::Moments{};
  SelfCheck check;
  check.compared = static_cast<int>(checked.size());
  check.limit = std::sqrt(2 * std::log(tail_factor * std::max(check.compared, 1)));
  const double one_shot = 2 / evidence.shots;
  for (std::size_t k = 0, light = 0; k < checked.size(); ++k) {
    const double value =
        checked[k].size() <= light_weight ? listed.means[light++] : parity_of(checked[k], estimate);
    const double mean = exact.means[k] - (evidence.is_correlated() ? biased.means[k] - value : 0);
    // A parity near 1 has few shots against it, and their number is as uncertain as the larger estimate says.
    const double nearest = std::clamp(mean, -1.0, 1.0);
    const double variance =
        std::max(exact.squares[k] - exact.means[k] * exact.means[k], 1 - value * value) * evidence.spread() +
        (1 - value * value) * evidence.draw_spread() + one_shot * one_shot;
    const double errors = std::abs(value - nearest) / std::sqrt(variance);
    if (!std::isfinite(errors) || (errors <= check.standard_errors && !check.bits.empty())) continue;
    check = {check.compared, checked[k], value, mean, errors, check.limit};
  }
  if (check.standard_errors > check.limit) {
    const double raw = parity_of(check.bits, evidence.readings());
    check.worse_than_raw =
        Disagreement{check.value, check.inverse, check.standard_errors, raw}.is_worse_than_raw();
  }
  return check;
}

}  // namespace kibu
