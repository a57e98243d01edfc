#pragma once

#include "solver/subspace/keys.hpp"

namespace kibu::solver {

/// The places of this rank's part of the sorted columns, in order, dealt so that all ranks get about the same
/// work.
Indices own_share(const Keys& columns, const Keys& observed, const std::vector<double>& frequencies,
                  CyclicPartition partition);

}  // namespace kibu::solver
