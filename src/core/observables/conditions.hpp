// Groups of bits as --post-select and --conserved spell them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/structure.hpp"

namespace kibu {

struct Condition {
  BitGroup group;
  /// Only --conserved may leave it out.
  std::optional<int> value;
};

/// These throw InputError for a condition that is misspelt or that no string of this width meets.
std::vector<Condition> parse_post_select(const std::vector<std::string>& written, int width);
std::vector<Condition> parse_conserved(const std::vector<std::string>& written, int width);

/// Such as "ones[0-15]" or "parity[2,5,7]".
std::string name_of(const BitGroup& group);

/// The group's number of ones, or its parity, in each string.
std::vector<int> values_of(const BitGroup& group, const BitStrings& strings);
/// The probability of each value that the group can have.
std::vector<double> value_shares(const BitGroup& group, const Distribution& distribution);

/// The group in strings whose bit k is bit `held[k]`; nothing if they lack one of its bits.
std::optional<BitGroup> group_among(const BitGroup& group, const std::vector<int>& held);
/// The way back from such strings.
std::vector<int> original_bits(std::vector<int> places, const std::vector<int>& held);

/// Conditions on the number of ones among some bits, or on its parity.
class PostSelection {
 public:
  /// Throws InputError for a condition that is misspelt or that no string of this width meets.
  PostSelection(const std::vector<std::string>& conditions, int width)
      : conditions_(parse_post_select(conditions, width)) {}

  bool empty() const { return conditions_.empty(); }
  /// The bits that the conditions look at, perhaps with repeats.
  std::vector<int> bits() const;
  /// The strings that meet all conditions. Their bit k is bit `held[k]`.
  Distribution select(const Distribution& distribution, const std::vector<int>& held) const;

 private:
  std::vector<Condition> conditions_;
};

}  // namespace kibu
