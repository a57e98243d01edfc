#pragma once

#include "kibu/communicator.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// Up to 32 sets of bits whose parity is strongly biased in the shots, although the network does not hold it.
/// Each set ascends. They are linearly independent, the strongest comes first, and all ranks get rank 0's.
Cliques unexplained_parities(const Distribution& frequencies, double shots, const Network& network,
                             const Communicator& ranks);

}  // namespace kibu::solver
