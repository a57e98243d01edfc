// The structured model, a mixture of peaks and a base:
//
//   theta(x) = sum over j of a[j] ((1 - s) [x = c[j]] + s cloud(x; c[j]))  +  w base(x)
//   base(x)  = network(x) * product over the laws of phi(number of ones of x in the law's group)
#pragma once

#include "kibu/bit_strings.hpp"
#include "kibu/structure.hpp"
#include "response/factors.hpp"
#include "solver/finders/network.hpp"

namespace kibu::solver {

/// No fitted chance is nearer than this to 0 or 1, so that every string stays possible.
inline constexpr double smallest_chance = 1e-6;

/// Gives each value of a group its own probability, and leaves the rest to the network. Laws share no bits.
struct LawFactor {
  BitGroup group;
  /// For each number of ones, or for even and odd: its probability under the base, and under the network.
  std::vector<double> shares;
  std::vector<double> network_shares;

  /// The likeliest value.
  std::size_t value() const;
  /// Takes the likeliest shares for these weights. A value near the likeliest, or one that the network all
  /// but rules out, gets no larger factor than the likeliest; that would magnify the approximation in
  /// law_tables.hpp.
  void fit(const std::vector<double>& weights);
  /// phi
  double factor(std::size_t value) const { return shares[value] / network_shares[value]; }
  std::size_t value_at(const BitStrings& strings, std::size_t index) const;
};

struct Mixture {
  Network network;
  std::vector<LawFactor> laws;
  double base_weight = 1;
  BitStrings peaks;
  /// Each includes the peak's cloud.
  std::vector<double> peak_weights;
  /// The part of every peak that is a cloud, and the chance that a cloud flips each bit.
  double cloud_share = 0;
  std::vector<double> flips;

  /// For mixtures with the same edges.
  bool operator==(const Mixture& other) const;
  bool has_clouds() const { return cloud_share > 0 && !peaks.empty(); }
  /// The part of every peak that stays on its own string.
  double unflipped_share() const;
  /// Scales all weights to sum to 1.
  void normalise();
  /// log base and log theta at each string.
  std::vector<double> base_logs_at(const BitStrings& strings) const;
  std::vector<double> logs_at(const BitStrings& strings) const;
};

/// What a mixture makes of some shots, as means over them. Those for parameters that are held are empty.
struct Expectations {
  double log_likelihood = 0;
  double base = 0;
  /// For each row of the network's tables, the weight of 0 and of 1.
  std::vector<double> families;
  /// For each law, the weight of each value.
  std::vector<std::vector<double>> laws;
  std::vector<double> peaks;
  /// The log-likelihood that would go with each peak, before the other weights grow.
  std::vector<double> losses;
  /// The weight of the peaks' own strings, and that of the clouds' flips of each bit.
  double unflipped = 0;
  std::vector<double> flips;
};

/// The M step: the likeliest parameters for these expectations. The laws' `network_shares` stay as they were.
Mixture maximised(Mixture mixture, const Expectations& expected);

// Rows of the network's tables that have no exceptions, as where one bit copies another.

/// The rows whose exceptions could be mere noise. `families` are the weights of `Expectations`.
std::vector<int> nearly_certain_rows(const Network& network, const std::vector<double>& families,
                                     double shots);

/// For each bit, whether it is the child or a parent in a table with a certain row.
std::vector<bool> bits_of_certain_rows(const Network& network);

/// The response if each of some bits is flipped with this chance before it is read.
std::vector<Factor> after_flips(std::vector<Factor> factors, const std::vector<bool>& bits, double chance);

}  // namespace kibu::solver
