#pragma once

#include <string>
#include <vector>

#include "kibu/bit_strings.hpp"

namespace kibu {

/// Conditions on the number of ones among some bits, or on its parity.
class PostSelection {
 public:
  /// Throws InputError for a condition that is misspelt or that no string of this width meets.
  PostSelection(const std::vector<std::string>& conditions, int width);

  bool empty() const { return conditions_.empty(); }
  /// The bits that the conditions look at, perhaps with repeats.
  std::vector<int> bits() const;
  /// The strings that meet all conditions. Their bit k is bit `held[k]`.
  Distribution select(const Distribution& distribution, const std::vector<int>& held) const;

 private:
  struct Condition {
    std::vector<int> bits;
    bool is_parity;
    int value;
  };
  std::vector<Condition> conditions_;
};

}  // namespace kibu
