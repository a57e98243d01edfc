#pragma once

#include "estimator/observable_set.hpp"

namespace kibu {

/// As `Result::overhead`.
double overhead_of(const Context& context);

/// Says how far an estimate on the marginal's closure can be trusted: sets the result's warnings, its check
/// and laws and its share of correction, and takes back `converged` where a small step was
/// misleading.
void judge_distribution(const Context& context, const MarginalEstimator& estimator,
                        const Distribution& estimate, Result& result);

/// Warns where what post-selection gives is biased. It comes once the result has those values.
void judge_selection(const Context& context, const Marginal& marginal, const ObservableSet& observables,
                     Result& result);

}  // namespace kibu
