#pragma once

#include <cassert>

#include "kibu/kokkos/views.hpp"

#if defined(KOKKOS_ENABLE_CUDA) || defined(KOKKOS_ENABLE_HIP)
#define KIBU_SIMD_BYTES 0  // a thread is one lane
#elif defined(__AVX512BW__)
#define KIBU_SIMD_BYTES 64
#elif defined(__AVX2__)
#define KIBU_SIMD_BYTES 32
#else
#define KIBU_SIMD_BYTES 16  // SSE2 or NEON
#endif

#if defined(__CUDA_ARCH__) || defined(__clang__)
#define KIBU_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__)
#define KIBU_UNROLL  // nvcc's host pass
#else
#define KIBU_UNROLL _Pragma("GCC unroll 16")
#endif

// Unrolling these loops would have a GPU's compiler load more than its registers hold.
#if defined(__CUDA_ARCH__) || defined(__HIP_DEVICE_COMPILE__)
#define KIBU_ROLLED_ON_GPU _Pragma("unroll 1")
#define KIBU_UNROLL_ON_CPU KIBU_ROLLED_ON_GPU
#else
#define KIBU_ROLLED_ON_GPU
#define KIBU_UNROLL_ON_CPU KIBU_UNROLL
#endif

namespace kibu::solver {

using namespace kibu::kokkos;  // NOLINT(google-build-using-namespace): the solver's vocabulary

/// All that differs between back ends.
struct Tuning {
  /// Full solver: the range of tile sizes, and the piece of a tile that stays in the fastest memory.
  int min_tile_bits;
  int max_tile_bits;
  int chunk_bits;
  int tile_threads;
  /// Vector lanes of a thread, and threads of a team, in the reduced solver's kernels.
  int vector_length;
  int team_threads;
  /// Columns that share one walk of the trie, and strings that share one table of the matrix-free sum.
  int search_lanes;
  int sum_lanes;
  /// The most scratch memory that a GPU's team may have.
  int fast_scratch_bytes;
};

// clang-format off
//                               tile  chunk threads vector      team              search      sum                  scratch
#if defined(KOKKOS_ENABLE_CUDA) || defined(KOKKOS_ENABLE_HIP)
inline constexpr Tuning tuning{  8, 12, 12,   256,   warp_lanes, 128 / warp_lanes, warp_lanes, warp_lanes,          warp_lanes == 32 ? 44 << 10 : 56 << 10};
#else
inline constexpr Tuning tuning{ 12, 18, 11,   1,     1,          1,                64,         KIBU_SIMD_BYTES / 2, 0};
#endif
// clang-format on

/// Whether several threads write into the same tile or copy of q.
inline constexpr bool shared_writes = tuning.tile_threads > 1;

/// How many teams run at once.
inline int resident_teams(int threads, int vector_length = 1) {
  return larger(1, Space().concurrency() / (on_host ? threads : threads * vector_length));
}

/// Has the compiler leave registers for 512 threads on a multiprocessor, a quarter of the largest. Without a
/// bound it either takes all that it can or rations them for teams of 1,024. Asking for several smaller teams
/// instead would have Kokkos refuse a launch whose scratch memory does not fit so many times.
using QuarterFull = Kokkos::LaunchBounds<512, 1>;
using BoundedTeams = Kokkos::TeamPolicy<Space, QuarterFull>;

KOKKOS_FORCEINLINE_FUNCTION void add_to(double& target, double value) {
  if constexpr (shared_writes) {
    Kokkos::atomic_add(&target, value);
  } else {
    target += value;
  }
}

// IBU multiplies each probability by a factor in every step, so most strings soon become negligible. The
// solvers keep an active set and skip the rest. A string leaves it when it is both tiny and shrinking fast.
// It keeps its value, and `Operator::activate_all` brings all back, so the final certificate covers every
// string.

/// Shrinking fast means by this factor or less in a step. The factor is 1 on the support of the maximum, and
/// the margin keeps a string that is merely close to it.
inline constexpr double inactive_growth = 0.9;

/// Tiny, for a chunk of the full solver and for a string of the reduced one. Both lie below
/// `boundary::smallest_reported`, so no inactive string is listed.
inline constexpr double inactive_chunk_mass = 1e-14;
inline constexpr double inactive_string_mass = 1e-13;

}  // namespace kibu::solver
