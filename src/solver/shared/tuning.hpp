#pragma once

#include "kibu/kokkos/views.hpp"

#if defined(KOKKOS_ENABLE_CUDA) || defined(KOKKOS_ENABLE_HIP) || defined(KIBU_GPU_SHAPED)
#define KIBU_SIMD_BYTES 0  // a thread is one lane
#elif defined(__AVX512BW__)
#define KIBU_SIMD_BYTES 64
#elif defined(__AVX2__)
#define KIBU_SIMD_BYTES 32
#else
#define KIBU_SIMD_BYTES 16
#endif

#if defined(__CUDA_ARCH__) || defined(__clang__)
#define KIBU_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__)
#define KIBU_UNROLL  // nvcc's host pass
#else
#define KIBU_UNROLL _Pragma("GCC unroll 16")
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
  /// Team scratch up to this size goes to the fast level.
  int fast_scratch_bytes;
};

// clang-format off
//                                    tile  chunk threads vector team search sum                 scratch
#if defined(KOKKOS_ENABLE_CUDA)
inline constexpr Tuning tuning{       8, 12, 12,   256,    32,    4,   32,    32,                 44 << 10};
#elif defined(KOKKOS_ENABLE_HIP)
inline constexpr Tuning tuning{       8, 12, 12,   256,    64,    2,   64,    64,                 56 << 10};
#elif defined(KIBU_GPU_SHAPED)  // the GPU's code paths on OpenMP, for tests
inline constexpr Tuning tuning{       8, 12, 12,   2,      32,    2,   32,    32,                 24 << 10};
#else
inline constexpr Tuning tuning{      12, 18, 11,   1,      1,     1,   64,    KIBU_SIMD_BYTES / 2, 0};
#endif
// clang-format on

/// Whether several threads write into the same tile or copy of q.
inline constexpr bool shared_writes = tuning.tile_threads > 1;

/// On the host a team cannot be larger than the thread pool.
inline int team_size(int wanted) { return on_host ? smaller(wanted, Space().concurrency()) : wanted; }

/// How many teams run at once.
inline int resident_teams(int threads, int vector_length = 1) {
  return larger(1, Space().concurrency() / (on_host ? threads : threads * vector_length));
}

inline int scratch_level(std::size_t bytes) {
  return bytes <= static_cast<std::size_t>(tuning.fast_scratch_bytes) ? 0 : 1;
}

/// Scratch is requested this much larger, so that it can start on a cache line.
inline constexpr std::size_t scratch_padding = 64;

template <class T, class Scratch>
KOKKOS_INLINE_FUNCTION T* aligned_scratch(const Scratch& scratch, std::size_t count) {
  auto* bytes = static_cast<char*>(scratch.get_shmem(count * sizeof(T) + scratch_padding - 8));
  return reinterpret_cast<T*>(bytes + (0 - reinterpret_cast<std::uintptr_t>(bytes)) % scratch_padding);
}

KOKKOS_FORCEINLINE_FUNCTION void add_to(double& target, double value) {
  if constexpr (shared_writes) {
    Kokkos::atomic_add(&target, value);
  } else {
    target += value;
  }
}

}  // namespace kibu::solver
