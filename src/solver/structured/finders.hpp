// The searches for groups of bits whose parity or number of ones is biased.
#pragma once

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/mixture.hpp"
#include "solver/structured/parity_basis.hpp"
#include "solver/structured/survey.hpp"

namespace kibu::solver {

/// Families that hold the shots' biased parities, which no pair of bits shows: each is a child and then its
/// parents. The children differ, there is no cycle, and the lightest and strongest come first. The contrasts
/// are those of `learn_network`.
Cliques parity_families(const Survey& survey, const SlicedShots& data, int width, double shots,
                        const std::vector<double>& contrasts);

/// Sets of five and six bits with a strongly biased parity. None is a sum of the parities that are `known`
/// and of earlier sets that are no larger.
Cliques colliding_parities(const Survey& survey, const ParityBasis& known);

/// Up to 32 sets of bits whose parity is strongly biased in the shots, although the network does not hold it.
/// Each set ascends. They are linearly independent, the strongest comes first, and all ranks get rank 0's.
Cliques unexplained_parities(const Distribution& frequencies, double shots, const Network& network,
                             const Communicator& ranks);

/// Groups of bits, in any order in the string, whose number of ones varies far less than that of independent
/// bits would, once the readout is taken out. The steadiest come first.
std::vector<std::vector<int>> steady_groups(const Distribution& frequencies, double shots,
                                            const std::vector<Block>& blocks);

}  // namespace kibu::solver
