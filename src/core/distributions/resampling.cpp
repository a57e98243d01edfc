#include "core/distributions/resampling.hpp"

#include <algorithm>
#include <cmath>

#include "core/distributions/distributions.hpp"

namespace kibu {
namespace {

/// Most strings expect a shot or two. Inverting their distribution takes one random number and no set-up.
long long draw_binomial(long long trials, double chance, std::mt19937_64& random) {
  const auto count = static_cast<double>(trials);
  if (chance >= 0.5 || count * chance > 16)
    return std::binomial_distribution<long long>(trials, chance)(random);
  const double odds = chance / (1 - chance);
  double rest = static_cast<double>(random() >> 11) * 0x1p-53;
  long long drawn = 0;
  for (double mass = std::exp(count * std::log1p(-chance)); rest >= mass && mass > 1e-20 && drawn < trials;) {
    rest -= mass;
    mass *= odds * (count - static_cast<double>(drawn)) / static_cast<double>(drawn + 1);
    ++drawn;
  }
  return drawn;
}

}  // namespace

std::mt19937_64 random_stream(std::uint64_t seed, std::uint64_t stream) {
  std::seed_seq words{seed, seed >> 32, stream, stream >> 32};
  return std::mt19937_64(words);
}

std::vector<double> resampled(const std::vector<double>& probabilities, double shots,
                              std::mt19937_64& random) {
  std::vector<double> unassigned(probabilities.size() + 1);
  for (std::size_t i = probabilities.size(); i-- > 0;) unassigned[i] = unassigned[i + 1] + probabilities[i];
  std::vector<double> drawn(probabilities.size());
  long long left = std::max(1LL, std::llround(shots));
  for (std::size_t i = 0; i < drawn.size() && left > 0; ++i) {
    const long long count = draw_binomial(left, probabilities[i] / unassigned[i], random);
    drawn[i] = static_cast<double>(count);
    left -= count;
  }
  return normalised(std::move(drawn));
}

std::vector<double> resampled_chances(const std::vector<double>& chances, double shots,
                                      std::mt19937_64& random) {
  constexpr double least_count = 1e-3;
  std::vector<double> drawn = resampled(chances, shots, random);
  for (std::size_t i = 0; i < drawn.size(); ++i)
    drawn[i] = std::max(drawn[i], std::min(chances[i], least_count / std::max(shots, 1.0)));
  return normalised(std::move(drawn));
}

double sample_covariance(const std::vector<double>& a, const std::vector<double>& b) {
  const auto count = static_cast<double>(a.size());
  const double mean_a = total_of(a) / count;
  const double mean_b = total_of(b) / count;
  double sum = 0;
  for (std::size_t k = 0; k < a.size(); ++k) sum += (a[k] - mean_a) * (b[k] - mean_b);
  return sum / (count - 1);
}

Interval interval_around(double estimate, std::vector<double> samples, const Bounds& bounds) {
  std::sort(samples.begin(), samples.end());
  const auto count = static_cast<double>(samples.size());
  const auto quantile = [&](double share) {
    // The k-th of B samples has, on average, k / (B + 1) of the distribution below it.
    const double place = std::clamp(share * (count + 1) - 1, 0.0, count - 1);
    const double below = samples[static_cast<std::size_t>(place)];
    return below +
           (place - std::floor(place)) * (samples[static_cast<std::size_t>(std::ceil(place))] - below);
  };
  const auto end_at = [&](double share) {
    double value = estimate + quantile(share) - quantile(0.5);
    // Moving must not cross a bound of probabilities or parities that no sample crossed.
    for (const double bound : bounds.lower) {
      if (std::min(estimate, samples.front()) >= bound) value = std::max(value, bound);
    }
    for (const double bound : bounds.upper) {
      if (std::max(estimate, samples.back()) <= bound) value = std::min(value, bound);
    }
    if (std::abs(value) < 1e-200) return 0.0;
    const double scale = std::pow(10.0, 9 - std::floor(std::log10(std::abs(value))));
    return std::round(value * scale) / scale;
  };
  Interval interval{end_at(0.025), end_at(0.975)};
  // Unfolding nears a bound without reaching it, which squeezes the samples on that side. The other side then
  // shows their true reach.
  const double reach = std::max(interval.high - estimate, estimate - interval.low);
  for (const double bound : bounds.lower) {
    if (samples.front() >= bound && estimate >= bound && estimate - reach <= bound) interval.low = bound;
  }
  for (const double bound : bounds.upper) {
    if (samples.back() <= bound && estimate <= bound && estimate + reach >= bound) interval.high = bound;
  }
  return interval;
}

}  // namespace kibu
