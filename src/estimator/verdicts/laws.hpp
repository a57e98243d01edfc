#pragma once

#include "estimator/marginal.hpp"

namespace kibu {

/// The laws that a result lists, on the counts' bits and with their shares of the estimate: those that were
/// `learnt` on the closure, then the groups of --conserved that the estimate obeys without one. Warns of
/// named groups that came out otherwise.
std::vector<Law> judge_laws(const Context& context, const Marginal& marginal, const Distribution& estimate,
                            std::vector<Law> learnt, Diagnostics& warnings);

}  // namespace kibu
