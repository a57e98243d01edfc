#pragma once

#include "estimator/verdicts/evidence.hpp"

namespace kibu {

/// The worst of: single bits, pairs, parities that are in none of the network's tables, the parity of all
/// bits, and the `suspects`, of which the first matter most.
SelfCheck check_parities(const Context& context, const Evidence& evidence,
                         const std::vector<std::vector<int>>& parents,
                         const std::vector<std::vector<int>>& suspects);

}  // namespace kibu
