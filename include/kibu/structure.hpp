#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/bit_strings.hpp"

namespace kibu {

/// The number of ones among some bits, or its parity.
struct BitGroup {
  /// Ascending.
  std::vector<int> bits;
  bool is_parity = false;

  bool operator==(const BitGroup& other) const { return is_parity == other.is_parity && bits == other.bits; }
};

/// A number or parity that most outcomes share.
struct Law {
  BitGroup group;
  int value = 0;
  /// The probability of the outcomes that have this value, before any post-selection.
  double share = 0;
};

/// What the structured method learnt.
struct Structure {
  int peaks = 0;
  /// The shares of the probability in the peaks and in their clouds. The network has the rest.
  double peak_weight = 0;
  double cloud_weight = 0;
  /// For each bit, those that it depends on in the network. These are numbered as the result's bits, after
  /// which come any that were unfolded with them.
  std::vector<std::vector<int>> parents;
  /// The size of the junction tree.
  double table_cells = 0;
  double draws = 0;
  /// The plain method whose result was given instead, if any.
  std::string handed_over_to;
  /// The heaviest peaks, heaviest first and on the result's bits, each with the weight of its cloud included.
  Distribution leading_peaks = {};
  /// On the counts' bits: those that were learnt, then the named groups that the result obeys without one.
  std::vector<Law> laws = {};

  int links() const {
    std::size_t count = 0;
    for (const std::vector<int>& of_bit : parents) count += of_bit.size();
    return static_cast<int>(count);
  }
};

/// The parity on which a result is furthest from the exact inverse.
struct SelfCheck {
  int compared = 0;
  std::vector<int> bits;
  double value = 0;
  double inverse = 0;
  /// The difference in standard errors, and the most that chance explains.
  double standard_errors = 0;
  double limit = 0;

  /// The variance of the number of ones, and the inverse's where that differs clearly and beyond chance.
  double ones_variance = 0;
  std::optional<double> inverse_ones_variance = {};
  /// Whether the raw shots are nearer the inverse on something that the result has clearly wrong.
  bool worse_than_raw = false;
};

}  // namespace kibu
