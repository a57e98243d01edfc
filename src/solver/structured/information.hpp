#pragma once

#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {

inline BitSet set_of(const std::vector<int>& bits) {
  BitSet set;
  for (const int bit : bits) set.add(bit);
  return set;
}

/// The entropy of a table on `size` bits, after summing out those in the mask `ignored`.
KOKKOS_INLINE_FUNCTION double entropy_of(const double* table, int size, int ignored = 0) {
  double entropy = 0;
  for (int state = 0; state < 1 << size; state = ((state | ignored) + 1) & ~ignored) {
    double kept = table[state];
    for (int others = ignored; others != 0; others = (others - 1) & ignored) kept += table[state | others];
    entropy -= kept > 0 ? kept * log(kept) : 0;
  }
  return entropy;
}

/// What the bits in one mask tell about those in another, given all the rest.
KOKKOS_INLINE_FUNCTION double information_between(const double* table, int size, int first, int second) {
  return entropy_of(table, size, first) + entropy_of(table, size, second) - entropy_of(table, size) -
         entropy_of(table, size, first | second);
}

}  // namespace kibu::solver
