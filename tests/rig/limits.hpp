// What Kokkos 3.4 demands of a launch on real GPUs. The solver cannot tell which card it is on, so each
// launch is held against all of one maker's.
#pragma once

#include <cstdint>

#include "device.hpp"

/// Here an `int` is so short that small problems overflow it, as 2^31 items do on a GPU.
#define KIBU_LAUNCH_BITS 10

namespace rig {

/// Kokkos's `LaunchBounds`, where 0 is no bound.
struct Bounds {
  int most_threads = 0;
  int fewest_teams = 0;
};

void require_range_fits(const char* label, std::int64_t items);
/// Throws as Kokkos does, naming the cards. `bytes` is the scratch memory that each team asks for.
void require_teams_fit(const char* label, int warp, Bounds bounds, int threads, int lanes, std::size_t bytes);

}  // namespace rig
