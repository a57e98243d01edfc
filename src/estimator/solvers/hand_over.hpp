#pragma once

#include "estimator/context.hpp"

namespace kibu {

/// Why plain IBU suits a problem better than its structured estimate does; empty if it does not.
std::string reason_to_hand_over(const Context& context, const boundary::StructuredProblem& problem,
                                const boundary::ModelFit& structured);

}  // namespace kibu
