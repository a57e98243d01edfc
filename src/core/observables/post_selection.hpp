#pragma once

#include <string>
#include <vector>

#include "core/observables/conditions.hpp"

namespace kibu {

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
