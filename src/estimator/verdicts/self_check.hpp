#pragma once

#include "estimator/marginal.hpp"

namespace kibu {

/// Compares a structured estimate with the exact inverse: on single bits, pairs, parities that are in none of
/// the model's tables, and the parity of all bits. The bits that it names are the counts'.
SelfCheck check_against_inverse(const Context& context, const Marginal& marginal,
                                const Distribution& estimate, const Structure& model);

}  // namespace kibu
