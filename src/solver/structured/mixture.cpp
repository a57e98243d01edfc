#include "solver/structured/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "core/distributions/distributions.hpp"
#include "solver/device/tuning.hpp"

namespace kibu::solver {
namespace {

/// No fitted weight is smaller, so that EM can revive it.
constexpr double smallest_weight = 1e-13;

/// A reading leaves its number of ones in doubt by about this much. Within that, a value which the network
/// finds so many times less likely than another could be credited with the other's shots.
constexpr std::size_t doubtful_reach = 2;
constexpr double steep_ratio = 30;

/// A small cloud of many flips looks much like a large one of few, and plain EM would crawl between them. So
/// this matches both the weight of each bit's flips and that of the strings with any flip, by bisection.
void fit_clouds(Mixture& mixture, const Expectations& expected) {
  constexpr int halvings = 40;
  const double peaks = kibu::total_of(expected.peaks);
  if (!(peaks > smallest_weight)) return;
  const auto take_share = [&](double share) {
    mixture.cloud_share = share;
    for (std::size_t bit = 0; bit < mixture.flips.size(); ++bit)
      mixture.flips[bit] = std::clamp(expected.flips[bit] / (peaks * share), smallest_chance, 0.5);
  };
  double low = std::clamp(2 * *std::max_element(expected.flips.begin(), expected.flips.end()) / peaks,
                          smallest_chance, 1.0);
  double high = 1;
  for (int step = 0; step < halvings; ++step) {
    take_share(std::sqrt(low * high));
    (mixture.unflipped_share() * peaks > expected.unflipped ? low : high) = mixture.cloud_share;
  }
  take_share(high);
}

}  // namespace

std::size_t LawFactor::value() const {
  return std::max_element(shares.begin(), shares.end()) - shares.begin();
}

void LawFactor::fit(const std::vector<double>& weights) {
  shares = normalised(weights);
  std::vector<int> order = first_bits(shares.size());
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return factor(a) > factor(b); });
  // The values that would exceed the likeliest are pooled with it, as in isotonic regression.
  const std::size_t likeliest = value();
  const auto is_bounded = [&](std::size_t other) {
    for (std::size_t near = other - std::min(other, doubtful_reach);
         near <= other + doubtful_reach && near < shares.size(); ++near) {
      if (near == likeliest || network_shares[near] > steep_ratio * network_shares[other]) return true;
    }
    return false;
  };
  std::vector<std::size_t> pool{likeliest};
  double pooled = shares[likeliest];
  double expected = network_shares[likeliest];
  for (const std::size_t other : order) {
    if (other == likeliest || factor(other) <= pooled / expected || !is_bounded(other)) continue;
    pool.push_back(other);
    pooled += shares[other];
    expected += network_shares[other];
  }
  for (const std::size_t member : pool) shares[member] = network_shares[member] * pooled / expected;
  for (std::size_t other = 0; other < shares.size(); ++other)
    shares[other] = std::max(shares[other], smallest_chance * network_shares[other]);
}

std::size_t LawFactor::value_at(const BitStrings& strings, std::size_t index) const {
  std::size_t ones = 0;
  for (const int bit : group.bits) ones += strings.bit(index, bit) ? 1 : 0;
  return group.is_parity ? ones % 2 : ones;
}

bool Mixture::operator==(const Mixture& other) const {
  const auto same_law = [](const LawFactor& a, const LawFactor& b) {
    return a.group == b.group && a.shares == b.shares && a.network_shares == b.network_shares;
  };
  return base_weight == other.base_weight && peak_weights == other.peak_weights &&
         cloud_share == other.cloud_share && flips == other.flips && network.ones == other.network.ones &&
         std::equal(laws.begin(), laws.end(), other.laws.begin(), other.laws.end(), same_law) &&
         std::equal(peaks.words(0), peaks.words(peaks.size()), other.peaks.words(0));
}

double Mixture::unflipped_share() const {
  double none = 1;
  for (const double flip : flips) none *= 1 - flip;
  return 1 - cloud_share + cloud_share * none;
}

void Mixture::normalise() {
  const double total = base_weight + kibu::total_of(peak_weights);
  base_weight /= total;
  for (double& weight : peak_weights) weight /= total;
}

std::vector<double> Mixture::base_logs_at(const BitStrings& strings) const {
  std::vector<double> logs(strings.size());
  if (strings.empty()) return logs;
  std::vector<double> log_chances;
  for (const double one : network.ones)
    log_chances.insert(log_chances.end(), {std::log1p(-one), std::log(one)});
  for (std::size_t i = 0; i < strings.size(); ++i) {
    for (int bit = 0; bit < network.width(); ++bit) {
      const std::size_t row = network.starts[bit] + strings.value_of(i, network.parents[bit]);
      logs[i] += log_chances[2 * row + (strings.bit(i, bit) ? 1 : 0)];
    }
    for (const LawFactor& law : laws) logs[i] += std::log(law.factor(law.value_at(strings, i)));
  }
  return logs;
}

std::vector<double> Mixture::logs_at(const BitStrings& strings) const {
  double log_unflipped = 0;
  std::vector<double> log_odds;
  for (const double flip : flips) {
    log_unflipped += std::log1p(-flip);
    log_odds.push_back(std::log(flip / (1 - flip)));
  }
  std::vector<double> log_clouds(has_clouds() ? peaks.size() : 0);
  for (std::size_t peak = 0; peak < log_clouds.size(); ++peak)
    log_clouds[peak] = std::log(cloud_share * peak_weights[peak]) + log_unflipped;

  const StringIndex index(peaks);
  std::vector<double> logs = base_logs_at(strings);
  for (std::size_t i = 0; i < strings.size(); ++i) {
    double& sum = logs[i] += std::log(base_weight);
    const auto add = [&](double term) {
      sum = std::max(sum, term) + std::log1p(std::exp(-std::abs(sum - term)));
    };
    if (const auto peak = index.find(strings, i)) add(std::log((1 - cloud_share) * peak_weights[*peak]));
    for (std::size_t peak = 0; peak < log_clouds.size(); ++peak) {
      constexpr double beyond_rounding = 36;
      double cloud = log_clouds[peak];
      for (std::size_t word = 0; word < peaks.stride(); ++word) {
        for (std::uint64_t rest = peaks.words(peak)[word] ^ strings.words(i)[word];
             rest != 0 && cloud > sum - beyond_rounding; rest &= rest - 1)
          cloud += log_odds[64 * word + trailing_zeros(rest)];
      }
      if (cloud > sum - beyond_rounding) add(cloud);
    }
  }
  return logs;
}

Mixture maximised(Mixture mixture, const Expectations& expected) {
  for (std::size_t row = 0; 2 * row < expected.families.size(); ++row) {
    const double total = expected.families[2 * row] + expected.families[2 * row + 1];
    if (total > smallest_weight)
      mixture.network.ones[row] =
          std::clamp(expected.families[2 * row + 1] / total, smallest_chance, 1 - smallest_chance);
  }
  for (std::size_t number = 0; number < expected.laws.size(); ++number) {
    if (kibu::total_of(expected.laws[number]) > smallest_weight)
      mixture.laws[number].fit(expected.laws[number]);
  }
  mixture.base_weight = std::max(expected.base, smallest_weight);
  for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak)
    mixture.peak_weights[peak] = std::max(expected.peaks[peak], smallest_weight);
  mixture.normalise();
  if (!expected.flips.empty()) fit_clouds(mixture, expected);
  return mixture;
}

}  // namespace kibu::solver
