#include "estimator/self_check.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "estimator/inverse_terms.hpp"
#include "model/resampling.hpp"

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

}  // namespace

SelfCheck check_against_inverse(const Context& context, const boundary::Problem& problem,
                                const Distribution& estimate, const Structure& model) {
  const int width = problem.observed.width();

  InverseTerms inverse(problem.measurement.blocks, width);
  InverseTerms plain({}, width);
  std::vector<std::vector<int>> checked;
  for (const std::vector<int>& bits : parities_to_check(width, model.parents)) {
    const Product product{bits, std::string(bits.size(), 'z')};
    if (inverse.singular_bit(product) >= 0) continue;
    checked.push_back(bits);
    inverse.add(product, 1);
    if (bits.size() <= light_weight) plain.add(product, 1);
  }
  const boundary::Moments exact = context.module->moments({problem.observed, problem.measurement.frequencies},
                                                          inverse.sums(), context.monitor);
  const boundary::Moments listed = context.module->moments(estimate, plain.sums(), context.monitor);

  SelfCheck check;
  check.compared = static_cast<int>(checked.size());
  // By chance, the worst of them passes this in about one run of a thousand.
  check.limit = std::sqrt(2 * std::log(200.0 * std::max(check.compared, 1)));
  for (std::size_t k = 0, light = 0; k < checked.size(); ++k) {
    const double value =
        checked[k].size() <= light_weight ? listed.means[light++] : parity_of(checked[k], estimate);
    // A parity near 1 has few shots against it, and their number is as uncertain as the larger estimate says.
    const double nearest = std::clamp(exact.means[k], -1.0, 1.0);
    const double variance =
        std::max(exact.squares[k] - exact.means[k] * exact.means[k], 1 - value * value) / problem.shots +
        (model.draws > 0 ? (1 - value * value) / model.draws : 0) + 4 / (problem.shots * problem.shots);
    const double errors = std::abs(value - nearest) / std::sqrt(variance);
    if (!std::isfinite(errors) || (errors <= check.standard_errors && !check.bits.empty())) continue;
    check = {check.compared, checked[k], value, exact.means[k], errors, check.limit};
  }
  return check;
}

}  // namespace kibu
