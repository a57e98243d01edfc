// The structured model: theta(x) = peaks + their clouds + a Bayesian network.
#pragma once

#include "kibu/bit_strings.hpp"

namespace kibu::solver {

/// No fitted chance is nearer than this to 0 or 1, so that every string stays possible.
inline constexpr double smallest_chance = 1e-6;

struct Network {
  /// For each bit; the first parent is the least significant bit of a row of its table.
  std::vector<std::vector<int>> parents;
  /// The bits in the order that inference sums them out.
  std::vector<int> order;
  /// The chance of 1 in each row of each bit's table, and where each table starts.
  std::vector<double> ones;
  std::vector<int> starts;

  int width() const { return static_cast<int>(parents.size()); }
  /// The bit, then its parents.
  std::vector<int> family(int bit) const {
    std::vector<int> bits{bit};
    bits.insert(bits.end(), parents[bit].begin(), parents[bit].end());
    return bits;
  }
  /// Sizes the tables for the parents.
  void lay_out();
};

struct Mixture {
  Network network;
  double network_weight = 1;
  BitStrings peaks;
  std::vector<double> peak_weights;
  std::vector<double> cloud_weights;
  /// The chance that a cloud flips each bit.
  std::vector<double> flips;

  /// Scales all weights to sum to 1.
  void normalise();
  /// log theta at each string.
  std::vector<double> logs_at(const BitStrings& strings) const;
};

/// What a mixture makes of some shots, as means over them.
struct Expectations {
  double log_likelihood = 0;
  /// For each row of the network's tables, the weight of 0 and of 1.
  std::vector<double> families;
  double network = 0;
  std::vector<double> peaks;
  std::vector<double> clouds;
  /// The log-likelihood that would go with each peak and its cloud, before the other weights grow.
  std::vector<double> losses;
  /// The weight of the clouds' flips of each bit.
  std::vector<double> flips;
};

/// The M step: the likeliest parameters for these expectations.
Mixture maximised(Mixture mixture, const Expectations& expected);

}  // namespace kibu::solver
