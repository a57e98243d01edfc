#pragma once

#include "solver/structured/parity_basis.hpp"
#include "solver/structured/survey.hpp"

namespace kibu::solver {

/// Sets of five and six bits with a strongly biased parity. None is a sum of the parities that are `known`
/// and of earlier sets that are no larger.
Cliques colliding_parities(const Survey& survey, const ParityBasis& known);

}  // namespace kibu::solver
