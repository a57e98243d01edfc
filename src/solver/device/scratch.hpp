// Working memory for teams. A GPU has little scratch memory, and Kokkos would allocate a larger kind for as
// many teams as could ever run. What does not fit goes to a buffer of bounded size instead.
#pragma once

#include "solver/device/primitives.hpp"

namespace kibu::solver {

/// Known to the compiler, so that a GPU's loads name its shared memory.
inline constexpr int scratch_level = on_host ? 1 : 0;
/// Scratch is requested this much larger, so that it can start on a cache line.
inline constexpr std::size_t scratch_padding = 64;
/// The largest buffer. The memory budget leaves room for it.
inline constexpr std::size_t overflow_bytes = std::size_t{128} << 20;

inline bool fits_scratch(std::size_t bytes) {
  return on_host || bytes + scratch_padding <= static_cast<std::size_t>(tuning.fast_scratch_bytes);
}

/// How many of the teams can each have so much of a buffer.
inline int teams_with_overflow(int teams, std::size_t bytes) {
  return static_cast<int>(smaller<std::size_t>(teams, larger<std::size_t>(overflow_bytes / bytes, 1)));
}

KOKKOS_INLINE_FUNCTION double* aligned_scratch(const Team& team, std::size_t bytes) {
  auto* start =
      static_cast<char*>(team.team_scratch(int{scratch_level}).get_shmem(bytes + scratch_padding - 8));
  return reinterpret_cast<double*>(start + (0 - reinterpret_cast<std::uintptr_t>(start)) % scratch_padding);
}

template <class Kernel>
struct InScratch {
  Kernel kernel;
  std::size_t bytes;

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    kernel.run(team, team.league_rank(), aligned_scratch(team, bytes));
  }
};

template <class Kernel>
struct InOverflow {
  Kernel kernel;
  Vector memory;
  int items;

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    double* own = &memory(length(memory) / team.league_size() * team.league_rank());
    for (int item = team.league_rank(); item < items; item += team.league_size()) {
      kernel.run(team, item, own);
      team.team_barrier();
    }
  }
};

/// Calls kernel.run(team, item, memory) for each item, with so many bytes for each team. A caller in a loop
/// keeps `overflow` from one call to the next.
template <class Policy, class Kernel>
void run_with_memory(const char* label, int items, int threads, std::size_t bytes, const Kernel& kernel,
                     Vector& overflow) {
  if (fits_scratch(bytes)) {
    Policy teams(items, threads, tuning.vector_length);
    teams.set_chunk_size(1).set_scratch_size(scratch_level, Kokkos::PerTeam(bytes + scratch_padding));
    run_kernel(label, teams, InScratch<Kernel>{kernel, bytes});
  } else if constexpr (!on_host) {
    const int teams =
        teams_with_overflow(smaller(items, resident_teams(threads, tuning.vector_length)), bytes);
    make_room(overflow, "kibu::overflow", teams * ((bytes + 127) / 128 * 16));
    run_kernel(label, Policy(teams, threads, tuning.vector_length),
               InOverflow<Kernel>{kernel, overflow, items});
  }
}

}  // namespace kibu::solver
