// Unfolding leaves some of the error on strings that are seldom read, and selecting does not average that
// away.
#pragma once

#include "estimator/observable_set.hpp"

namespace kibu {

/// On a few bits, holds `kept` and the selected observables against the exact inverse, and warns where they
/// differ. Returns whether it could.
bool check_selection(const Context& context, const Marginal& marginal, const ObservableSet& observables,
                     Result& result);

}  // namespace kibu
