#pragma once

#include "solver/device/memory.hpp"
#include "solver/subspace/keys.hpp"

namespace kibu::solver {

/// All strings within `distance` flips of the sorted centres, sorted.
Keys hamming_ball(const Keys& centres, const Encoding& encoding, int distance, const MemoryBudget& memory);

}  // namespace kibu::solver
