#pragma once

#include "estimator/part.hpp"

namespace kibu {

/// Says how far the result's distribution can be trusted: sets its warnings, its share of correction and its
/// overhead, and takes back `converged` where a small step was misleading.
void judge_distribution(const Context& context, const Part& part, Result& result);

}  // namespace kibu
