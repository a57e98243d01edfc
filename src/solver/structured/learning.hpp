#pragma once

#include "boundary/module.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// Table cells for each bit where `max_cells` is 0.
inline constexpr int usual_cells = 32;

/// A network for the shots as they were read, with its tables from them. Its junction tree holds the
/// `required` cliques too, in at most `max_cells` for each bit more than they take alone. All ranks get rank
/// 0's.
Network learn_network(const Distribution& frequencies, double shots, const Cliques& required, int max_cells,
                      const Communicator& ranks, const boundary::Monitor& monitor);

}  // namespace kibu::solver
