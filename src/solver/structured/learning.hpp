#pragma once

#include "core/boundary/module.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/mixture.hpp"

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

/// Table cells for each bit that any network may take where `max_cells` is 0. A tree takes 4.
inline constexpr int usual_cells = 32;

/// In a tree, each bit has at most one parent.
enum class NetworkShape { any, tree };

/// A network for the shots as they were read, with its tables from them. Its junction tree holds the
/// `required` cliques too, in at most `max_cells` for each bit more than they take alone. If that is 0, it
/// grows beyond `usual_cells` for parities and for edges that clearly pay, as far as the time of a pass
/// allows. All ranks get rank 0's.
///
/// The contrasts, if given, are each bit's P(read 1 | 1) - P(read 1 | 0) in these shots. They tell a check
/// from its sum with another, where the two have as many bits.
Network learn_network(const Distribution& frequencies, double shots, const Cliques& required, int max_cells,
                      const Communicator& ranks, const boundary::Monitor& monitor,
                      const std::vector<double>& contrasts = {}, NetworkShape shape = NetworkShape::any);

}  // namespace kibu::solver
