#pragma once

#include "estimator/part.hpp"

namespace kibu {

/// The same problem for plain IBU: in full up to 20 bits, otherwise reduced.
boundary::Problem as_plain(boundary::Problem problem);

/// Why plain IBU suits a problem better than its structured estimate does; empty if it does not.
std::string reason_to_hand_over(const Context& context, const boundary::Problem& problem,
                                const boundary::Estimate& structured);

}  // namespace kibu
