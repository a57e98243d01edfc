// The searches for groups of bits whose parity or number of ones is biased.
#pragma once

#include "core/boundary/problems.hpp"
#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"
#include "solver/finders/parity_basis.hpp"
#include "solver/finders/survey.hpp"

namespace kibu::solver {

/// Sets of three to six bits with a biased parity, which no pair of bits shows. The lightest and
/// strongest come first. The contrasts, if given, are each bit's P(read 1 | 1) - P(read 1 | 0).
struct ShortParities {
  Cliques independent;
  /// Sums of those that are no larger than the largest, as a code's last check is.
  Cliques redundant;
};
ShortParities short_parities(const Survey& survey, const SlicedShots& data, int width, double shots,
                             const std::vector<double>& contrasts);

/// Those of the sets that a network can hold, each as a child and then its parents. The children differ, and
/// there is no cycle.
Cliques with_children(Cliques sets, int width);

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

/// Rank 0's.
std::vector<BitGroup> from_first_rank(const Communicator& ranks, std::vector<BitGroup> groups);

/// The groups that may obey a law: those that are named or hinted, the usual ones, and the steady ones. All
/// ranks get rank 0's.
std::vector<BitGroup> likely_groups(const boundary::StructuredProblem& problem,
                                    const Distribution& frequencies, const Communicator& ranks);

}  // namespace kibu::solver
