#pragma once

#include <string>
#include <vector>

#include "kibu/bit_strings.hpp"

namespace kibu {

/// The number of ones among some bits, or its parity.
struct BitGroup {
  /// Ascending.
  std::vector<int> bits;
  bool is_parity = false;  ///< Whether it stands for the parity, and not for the number of ones.

  /// Whether both name the same quantity.
  bool operator==(const BitGroup& other) const { return is_parity == other.is_parity && bits == other.bits; }
};

/// A number or parity that most outcomes share.
struct Law {
  BitGroup group;  ///< The bits, and whether their number of ones or its parity is meant.
  int value = 0;   ///< The commonest value.
  /// The probability of the outcomes that have this value, before any post-selection.
  double share = 0;
};

/// What the structured method learnt.
struct Structure {
  int peaks = 0;  ///< The number of strings with a weight of their own.
  /// The share of the probability in the peaks. Their clouds and the network have the rest.
  double peak_weight = 0;
  double cloud_weight = 0;  ///< The share in the peaks' clouds.
  /// For each bit, those that it depends on in the network. These are numbered as the result's bits, after
  /// which come any that were unfolded with them.
  std::vector<std::vector<int>> parents;
  /// The size of the junction tree.
  double table_cells = 0;
  double draws = 0;  ///< The number of strings that were drawn for the listing.
  /// The heaviest peaks, heaviest first and on the result's bits, each with the weight of its cloud included.
  Distribution leading_peaks = {};
  /// On the counts' bits: those that were learnt, then the named groups that the result obeys without one.
  std::vector<Law> laws = {};

  /// The number of edges in the network.
  int links() const {
    std::size_t count = 0;
    for (const std::vector<int>& of_bit : parents) count += of_bit.size();
    return static_cast<int>(count);
  }
};

/// The parity on which a result is furthest from the exact inverse.
struct SelfCheck {
  int compared = 0;       ///< The number of statistics that were compared.
  std::vector<int> bits;  ///< The bits of the worst parity.
  double value = 0;       ///< Its mean in the result.
  double inverse = 0;     ///< Its mean by the exact inverse.
  /// The difference in standard errors.
  double standard_errors = 0;
  double limit = 0;  ///< The most standard errors that chance explains.

  /// Whether the raw shots are nearer the inverse on something that the result has clearly wrong.
  bool worse_than_raw = false;
  /// Whether any quantity that was checked differs beyond chance, which a warning then names.
  bool disagrees = false;
};

}  // namespace kibu
