#pragma once

#include "solver/structured/setting.hpp"

namespace kibu::solver {

/// The groups that the user, the input's layout and the shots' covariance suggest; the user's come first.
std::vector<BitGroup> likely_groups(const Setting& setting, const Distribution& frequencies);

/// The disjoint laws among the groups that together shorten the base's description the most. It describes
/// some readings, given by their counts, and one copy of each peak. All ranks get rank 0's.
std::vector<LawFactor> find_laws(const Setting& setting, const Mixture& mixture, const Distribution& counts,
                                 std::vector<BitGroup> groups);

}  // namespace kibu::solver
