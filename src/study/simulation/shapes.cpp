#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>

#include "core/distributions/distributions.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::simulation {
namespace {

constexpr double reference_weight = 0.4;
/// The electrons that an excitation moves, equally often each. Pairs matter most in chemistry.
constexpr std::array<int, 8> excitation_levels{1, 2, 2, 2, 2, 3, 4, 4};
/// The standard deviation of the logarithm of an excitation's weight.
constexpr double weight_spread = 1.6;
/// For each string that is asked for, since a small molecule has only so many.
constexpr std::size_t most_attempts = 20;

int random_below(std::size_t count, std::mt19937_64& random) { return static_cast<int>(random() % count); }

/// Low values are likelier, as orbitals near the highest filled one are.
int random_depth(int count, std::mt19937_64& random) {
  const int one = random_below(count, random);
  return std::min(one, random_below(count, random));
}

/// Nearly a standard normal, and the same with every standard library.
double nearly_normal(std::mt19937_64& random) {
  constexpr int terms = 12;
  double sum = 0;
  for (int k = 0; k < terms; ++k) sum += uniform(random) - 0.5;
  return sum;
}

void excite(BitStrings& string, int electrons, std::mt19937_64& random) {
  const int orbitals = string.width() / 2;
  for (int left = excitation_levels[random_below(excitation_levels.size(), random)]; left > 0; --left) {
    const int lowest_empty = random_below(2, random) * orbitals + electrons;
    const int from = lowest_empty - 1 - random_depth(electrons, random);
    const int to = lowest_empty + random_depth(orbitals - electrons, random);
    if (!string.bit(0, from) || string.bit(0, to)) continue;
    string.flip(0, from);
    string.flip(0, to);
  }
}

void append_random(BitStrings& strings, std::mt19937_64& random) {
  const std::size_t index = strings.append_zeros();
  for (int bit = 0; bit < strings.width(); ++bit) {
    if (random() % 2 == 1) strings.flip(index, bit);
  }
}

void append_with_ones(BitStrings& strings, int ones, std::mt19937_64& random) {
  const std::size_t index = strings.append_zeros();
  for (int bit = 0; bit < strings.width(); ++bit) {
    if (random_below(strings.width() - bit, random) >= ones) continue;
    strings.flip(index, bit);
    --ones;
  }
}

void append_with_checks(BitStrings& strings, const std::vector<std::vector<int>>& checks,
                        std::mt19937_64& random) {
  append_random(strings, random);
  const std::size_t index = strings.size() - 1;
  for (const std::vector<int>& check : checks) {
    if (std::count_if(check.begin(), check.end(), [&](int bit) { return strings.bit(index, bit); }) % 2 == 1)
      strings.flip(index, check.front());
  }
}

std::vector<int> breakable_bits(const Shape& shape, int width) {
  std::set<int> checked;
  for (const std::vector<int>& check : shape.checks) checked.insert(check.begin(), check.end());
  return checked.empty() ? first_bits(width) : std::vector<int>(checked.begin(), checked.end());
}

}  // namespace

Shape molecule_shape(int width, int electrons, int count, std::mt19937_64& random) {
  BitStrings reference(width, 1);
  for (int orbital = 0; orbital < electrons; ++orbital) {
    reference.flip(0, orbital);
    reference.flip(0, width / 2 + orbital);
  }
  const auto words_of = [](const BitStrings& one) { return std::vector(one.words(0), one.words(1)); };
  std::set<std::vector<std::uint64_t>> seen{words_of(reference)};
  Distribution listed{reference, {0}};
  const auto wanted = static_cast<std::size_t>(count);
  for (std::size_t attempt = 0; listed.size() < wanted && attempt < most_attempts * wanted; ++attempt) {
    BitStrings excited = reference;
    excite(excited, electrons, random);
    if (!seen.insert(words_of(excited)).second) continue;
    listed.strings.append(excited);
    listed.values.push_back(std::exp(weight_spread * nearly_normal(random)));
  }
  listed.values.front() =
      listed.size() > 1 ? total_of(listed.values) * reference_weight / (1 - reference_weight) : 1;
  listed.values = normalised(std::move(listed.values));
  return {largest_first(listed)};
}

Shape peaks_shape(int width, int count, std::mt19937_64& random) {
  Distribution listed{BitStrings(width), std::vector<double>(count, 1.0 / count)};
  for (int k = 0; k < count; ++k) append_random(listed.strings, random);
  return {largest_first(merged(std::move(listed)))};
}

Shape cluster_shape(int width) {
  const auto side = static_cast<int>(std::ceil(std::sqrt(width)));
  Shape shape;
  for (int site = 0; site < width; ++site) {
    const int column = site % side;
    if ((site / side + column) % 2 == 0) continue;
    std::vector<int>& check = shape.checks.emplace_back(1, site);
    for (const int other :
         {site - side, column > 0 ? site - 1 : -1, column + 1 < side ? site + 1 : -1, site + side}) {
      if (other >= 0 && other < width) check.push_back(other);
    }
  }
  return shape;
}

BitStrings sample(const Shape& shape, int width, std::size_t shots, std::mt19937_64& random) {
  std::vector<double> running(shape.listed.size());
  std::partial_sum(shape.listed.values.begin(), shape.listed.values.end(), running.begin());
  const std::vector<int> breakable = breakable_bits(shape, width);
  BitStrings strings(width);
  for (std::size_t shot = 0; shot < shots; ++shot) {
    if (!running.empty()) {
      const double place = shape.lists_shots ? static_cast<double>(shot) : uniform(random);
      const auto drawn = std::upper_bound(running.begin(), running.end() - 1, place);
      strings.append(shape.listed.strings, static_cast<std::size_t>(drawn - running.begin()));
    } else if (shape.ones > 0) {
      append_with_ones(strings, shape.ones, random);
    } else {
      append_with_checks(strings, shape.checks, random);
    }
    if (uniform(random) < shape.broken) strings.flip(shot, breakable[random_below(breakable.size(), random)]);
  }
  return strings;
}

}  // namespace kibu::simulation
