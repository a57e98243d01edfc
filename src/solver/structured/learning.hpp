#pragma once

#include "core/boundary/module.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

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
