#include "solver/structured/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "distributions/distributions.hpp"
#include "solver/device/tuning.hpp"

namespace kibu::solver {

void Network::lay_out() {
  starts = {0};
  for (const std::vector<int>& of_bit : parents) starts.push_back(starts.back() + (1 << of_bit.size()));
  ones.assign(starts.back(), 0.5);
}

void Mixture::normalise() {
  const double total = network_weight + kibu::total_of(peak_weights) + kibu::total_of(cloud_weights);
  network_weight /= total;
  for (double& weight : peak_weights) weight /= total;
  for (double& weight : cloud_weights) weight /= total;
}

std::vector<double> Mixture::logs_at(const BitStrings& strings) const {
  std::vector<double> log_chances;
  for (const double one : network.ones)
    log_chances.insert(log_chances.end(), {std::log1p(-one), std::log(one)});
  double log_unflipped = 0;
  std::vector<double> log_odds;
  for (const double flip : flips) {
    log_unflipped += std::log1p(-flip);
    log_odds.push_back(std::log(flip / (1 - flip)));
  }
  std::vector<double> logs(strings.size(), std::log(network_weight));
  for (std::size_t i = 0; i < strings.size(); ++i) {
    double& sum = logs[i];
    for (int bit = 0; bit < network.width(); ++bit) {
      const std::size_t row = network.starts[bit] + strings.value_of(i, network.parents[bit]);
      sum += log_chances[2 * row + (strings.bit(i, bit) ? 1 : 0)];
    }
    const auto add = [&](double term) {
      sum = std::max(sum, term) + std::log1p(std::exp(-std::abs(sum - term)));
    };
    for (std::size_t peak = 0; peak < peaks.size(); ++peak) {
      double cloud = std::log(cloud_weights[peak]) + log_unflipped;
      for (std::size_t word = 0; word < peaks.stride(); ++word) {
        for (std::uint64_t rest = peaks.words(peak)[word] ^ strings.words(i)[word]; rest != 0;
             rest &= rest - 1)
          cloud += log_odds[64 * word + trailing_zeros(rest)];
      }
      add(cloud);
      if (peaks.compare(peak, strings, i) == 0) add(std::log(peak_weights[peak]));
    }
  }
  return logs;
}

Mixture maximised(Mixture mixture, const Expectations& expected) {
  constexpr double smallest_weight = 1e-13;
  for (std::size_t row = 0; row < mixture.network.ones.size(); ++row) {
    const double total = expected.families[2 * row] + expected.families[2 * row + 1];
    if (total > smallest_weight)
      mixture.network.ones[row] =
          std::clamp(expected.families[2 * row + 1] / total, smallest_chance, 1 - smallest_chance);
  }
  mixture.network_weight = std::max(expected.network, smallest_weight);
  for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
    mixture.peak_weights[peak] = std::max(expected.peaks[peak], smallest_weight);
    mixture.cloud_weights[peak] = std::max(expected.clouds[peak], smallest_weight);
  }
  mixture.normalise();
  const double clouds = kibu::total_of(expected.clouds);
  for (std::size_t bit = 0; bit < mixture.flips.size() && clouds > 1e-10; ++bit)
    mixture.flips[bit] = std::clamp(expected.flips[bit] / clouds, smallest_chance, 0.5);
  return mixture;
}

}  // namespace kibu::solver
