#pragma once

#include <vector>

namespace kibu::solver {

/// Sets of bits.
using Cliques = std::vector<std::vector<int>>;

/// A Bayesian network on the bits.
struct Network {
  /// For each bit; the first parent is the least significant bit of a row of its table.
  std::vector<std::vector<int>> parents;
  /// The bits in the order that inference sums them out.
  std::vector<int> order;
  /// The chance of 1 in each row of each bit's table, and where each table starts.
  std::vector<double> ones;
  std::vector<int> starts;
  /// The rows whose chance is held at 0 or 1, as nearly as `smallest_chance` allows.
  std::vector<int> certain_rows;

  int width() const { return static_cast<int>(parents.size()); }
  /// The bit, then its parents.
  std::vector<int> family(int bit) const {
    std::vector<int> bits{bit};
    bits.insert(bits.end(), parents[bit].begin(), parents[bit].end());
    return bits;
  }
  /// Sizes the tables for the parents.
  void lay_out() {
    starts = {0};
    for (const std::vector<int>& of_bit : parents) starts.push_back(starts.back() + (1 << of_bit.size()));
    ones.assign(starts.back(), 0.5);
    certain_rows.clear();
  }
};

}  // namespace kibu::solver
