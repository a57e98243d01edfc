#pragma once

#include "solver/structured/survey.hpp"

namespace kibu::solver {

/// Families that hold the shots' biased parities, which no pair of bits shows: each is a child and then its
/// parents. The children differ, there is no cycle, and the lightest and strongest come first. The contrasts
/// are those of `learn_network`.
Cliques parity_families(const Survey& survey, const SlicedShots& data, int width, double shots,
                        const std::vector<double>& contrasts);

}  // namespace kibu::solver
