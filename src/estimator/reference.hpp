#pragma once

// Unfolding written the plain way, with a dense matrix: the yardstick for the tests and for `backends
// --check`.

#include <optional>

#include "kibu/mitigate.hpp"

namespace kibu::reference {

/// log P(read rows[i] | prepared columns[j]); the blocks are on bits.
double log_response(const std::vector<Block>& blocks, const BitStrings& rows, std::size_t i,
                    const BitStrings& columns, std::size_t j);

/// The strings within `distance` of the centres.
BitStrings neighbourhood(const BitStrings& centres, int distance);

struct Solution {
  Distribution probabilities;
  Convergence convergence;
};

/// Follows the options' method, distance, tolerance, iteration limit, prior and start.
Solution unfold(const Counts& counts, const std::vector<Block>& blocks, const Options& options);

double l1_distance(const Distribution& a, const Distribution& b);

}  // namespace kibu::reference
