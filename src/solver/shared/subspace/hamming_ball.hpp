#pragma once

#include "solver/shared/memory.hpp"
#include "solver/shared/subspace/keys.hpp"

namespace kibu::solver {

/// All strings within `distance` flips of the sorted centres, sorted. `key_bits` lists the bits to flip.
Keys hamming_ball(const Keys& centres, const Ordinals& key_bits, int distance, const MemoryBudget& memory);

}  // namespace kibu::solver
