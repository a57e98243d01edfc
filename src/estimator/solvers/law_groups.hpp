// The groups of bits that the structured method is told to try as laws, on a marginal's closure. One with a
// bit outside the closure is left out.
#pragma once

#include "estimator/marginal.hpp"

namespace kibu {

/// Those of --conserved.
std::vector<BitGroup> named_groups(const Context& context, const Marginal& marginal);
/// Those of --post-select, and each classical register.
std::vector<BitGroup> hinted_groups(const Context& context, const Marginal& marginal);

}  // namespace kibu
