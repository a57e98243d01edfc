#pragma once

#include "estimator/marginal.hpp"

namespace kibu {

/// Compares a structured estimate with the exact inverse on parities, on numbers of ones and on the leading
/// strings, and warns of each kind that it has wrong. The estimate and the fit are on the marginal's closure;
/// the bits that are named are the counts'.
SelfCheck check_against_inverse(const Context& context, const Marginal& marginal,
                                const Distribution& estimate, const boundary::ModelFit& fit,
                                Diagnostics& warnings);

}  // namespace kibu
