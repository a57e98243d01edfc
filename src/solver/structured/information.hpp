#pragma once

#include <cmath>

#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {

inline BitSet set_of(const std::vector<int>& bits) {
  BitSet set;
  for (const int bit : bits) set.add(bit);
  return set;
}

/// The entropy of a table on `size` bits, after summing out those in the mask `ignored`.
inline double entropy_of(const double* table, int size, int ignored = 0) {
  double kept[1 << max_counted_bits];
  std::fill_n(kept, 1 << size, 0.0);
  for (int state = 0; state < 1 << size; ++state) kept[state & ~ignored] += table[state];
  double entropy = 0;
  for (int state = 0; state < 1 << size; ++state)
    entropy -= kept[state] > 0 ? kept[state] * std::log(kept[state]) : 0;
  return entropy;
}

/// What the bits in one mask tell about those in another, given all the rest.
inline double information_between(const double* table, int size, int first, int second) {
  return entropy_of(table, size, first) + entropy_of(table, size, second) - entropy_of(table, size) -
         entropy_of(table, size, first | second);
}

}  // namespace kibu::solver
