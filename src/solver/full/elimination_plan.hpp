#pragma once

// A correlated response on all 2^n strings, by variable elimination. Each step sums out a prepared bit and
// fixes the readings that its factors need. Only readings that begin an observed string are kept, as the
// nodes of a trie, so a step holds nodes * bond * 2^(bits left) values.

#include <cstdint>
#include <vector>

#include "core/boundary/module.hpp"
#include "response/factors.hpp"

namespace kibu::solver {

struct PlannedStep {
  int bit = 0;
  std::vector<std::size_t> factors;
  int left = 1;
  int right = 1;
  /// For each node, its parent, and an observed string that passes through it.
  std::vector<int> parents;
  std::vector<std::size_t> rows;
};

struct EliminationPlan {
  EliminationPlan(const boundary::Measurement& measurement, const BitStrings& observed,
                  const Communicator& ranks);

  /// The first step sums out the highest bit of an index.
  std::vector<PlannedStep> steps;
  /// The values of the largest step.
  double largest = 0;

  int width() const { return static_cast<int>(steps.size()); }
  /// The bit of a string at each bit of an index.
  std::vector<int> bit_at() const;
};

}  // namespace kibu::solver
