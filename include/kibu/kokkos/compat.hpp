#pragma once

// Everything that differs between Kokkos 3.4 and 5.x, and what the older ones lack.

#include <cmath>
#include <cstdint>

#include <Kokkos_Core.hpp>

namespace kibu::kokkos {

#if KOKKOS_VERSION >= 30700
using Kokkos::exp;
using Kokkos::log;
#else
using Kokkos::Experimental::exp;
using Kokkos::Experimental::log;
#endif

/// Starts Kokkos without showing it the program's arguments, some of which it would take for its own.
inline void initialize(int threads, int device) {
#if KOKKOS_VERSION >= 30700
  Kokkos::initialize(
      Kokkos::InitializationSettings().set_num_threads(threads).set_device_id(device).set_disable_warnings(
          true));
#else
  Kokkos::InitArguments arguments;
  arguments.num_threads = threads;
  arguments.device_id = device;
  arguments.disable_warnings = true;
  Kokkos::initialize(arguments);
#endif
}

/// Names a phase for Kokkos's profiling tools until the end of the scope. Kokkos has its own only from 4.1.
class Region {
 public:
  /// Begins the phase.
  explicit Region(const char* name) {
    // The name is passed as a std::string, which is not worth making unless a tool is listening.
    if (listening_) Kokkos::Profiling::pushRegion(name);
  }
  Region(const Region&) = delete;
  Region& operator=(const Region&) = delete;
  ~Region() {
    if (listening_) Kokkos::Profiling::popRegion();
  }

 private:
  bool listening_ = Kokkos::Profiling::profileLibraryLoaded();
};

/// The lanes of a warp: 32 on NVIDIA's GPUs and on Radeons, and 64 on Instincts.
#if defined(KOKKOS_ENABLE_HIP) && KOKKOS_VERSION >= 40000
inline constexpr int warp_lanes = Kokkos::Impl::HIPTraits::WarpSize;
#elif defined(KOKKOS_ENABLE_HIP)
inline constexpr int warp_lanes = Kokkos::Experimental::Impl::HIPTraits::WarpSize;
#else
inline constexpr int warp_lanes = 32;
#endif

/// Kokkos 4.2 to 4.4 allocate from CUDA's memory pools by default, and MPI over UCX can crash on such memory.
#ifdef KOKKOS_ENABLE_IMPL_CUDA_MALLOC_ASYNC
inline constexpr bool allocates_from_pools = true;
#else
inline constexpr bool allocates_from_pools = false;
#endif

/// Older versions return while other threads still read the result, which the next reduction overwrites.
template <class Member, class Reducer>
KOKKOS_INLINE_FUNCTION void team_reduce(const Member& team, const Reducer& reducer) {
  team.team_reduce(reducer);
  team.team_barrier();
}

/// The larger of two. This, `smaller` and `magnitude` also take the compiler's vector types.
template <class T>
KOKKOS_FORCEINLINE_FUNCTION constexpr T larger(T a, T b) {
  return a > b ? a : b;
}

/// The smaller of two.
template <class T>
KOKKOS_FORCEINLINE_FUNCTION constexpr T smaller(T a, T b) {
  return a < b ? a : b;
}

/// The absolute value.
template <class T>
KOKKOS_FORCEINLINE_FUNCTION constexpr T magnitude(T a) {
  return larger<T>(a, -a);
}

/// The number of ones.
KOKKOS_FORCEINLINE_FUNCTION int bit_count(std::uint64_t word) {
#ifdef __CUDA_ARCH__
  return __popcll(word);
#else
  return __builtin_popcountll(word);
#endif
}

/// The zeros above the highest 1. `word` must not be zero.
KOKKOS_FORCEINLINE_FUNCTION int leading_zeros(std::uint64_t word) {
#ifdef __CUDA_ARCH__
  return __clzll(static_cast<long long>(word));
#else
  return __builtin_clzll(word);
#endif
}

/// The zeros below the lowest 1. `word` must not be zero.
KOKKOS_FORCEINLINE_FUNCTION int trailing_zeros(std::uint64_t word) {
#ifdef __CUDA_ARCH__
  return __ffsll(static_cast<long long>(word)) - 1;
#else
  return __builtin_ctzll(word);
#endif
}

}  // namespace kibu::kokkos
