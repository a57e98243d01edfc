// The shots that one thread takes through the junction tree together: two SIMD registers of floats on a CPU,
// and a single shot on a GPU.
#pragma once

#include <cstring>

#include "solver/device/simd.hpp"

namespace kibu::solver {

/// A cache line of floats where the registers allow it.
inline constexpr int shot_registers = KIBU_SIMD_BYTES == 64 || KIBU_SIMD_BYTES == 0 ? 1 : 2;
using Floats = SimdArray<float, shot_registers>;
using Exponents = SimdArray<int, shot_registers>;
inline constexpr int shot_lanes = Floats::lanes;

template <class To, class From>
KOKKOS_FORCEINLINE_FUNCTION To same_bits(const From& from) {
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}

/// 1 in each lane whose bit is set, and 0 in the others.
KOKKOS_FORCEINLINE_FUNCTION Floats ones_at(int bits) {
#if KIBU_SIMD_BYTES > 0
  Simd<int> masks{};
  KIBU_UNROLL
  for (int lane = 0; lane < simd_lanes<int>; ++lane) masks[lane] = 1 << lane;
  return Floats::generate([=](int k) {
    return ((bits >> (k * simd_lanes<int>)) & masks) != 0 ? Simd<float>{} + 1 : Simd<float>{};
  });
#else
  return Floats::all(static_cast<float>(bits & 1));
#endif
}

/// The power of two that brings each lane between 1 and 2. Adds what it takes out to the exponents.
KOKKOS_FORCEINLINE_FUNCTION Floats rescaling(const Floats& values, Exponents& exponents) {
  constexpr int mantissa_bits = 23;
  constexpr int bias = 127;
  return Floats::generate([&](int k) {
    const Simd<int> biased = same_bits<Simd<int>>(values.registers[k]) >> mantissa_bits;
    exponents.registers[k] += biased - bias;
    return same_bits<Simd<float>>((2 * bias - biased) << mantissa_bits);
  });
}

/// One worker's items. Those of adjacent GPU threads are adjacent, so that their access is coalesced.
template <class T>
struct WorkerItems {
  static constexpr bool interleaved = KIBU_SIMD_BYTES == 0;

  KOKKOS_FORCEINLINE_FUNCTION WorkerItems(T* all, Index size, Index worker, Index workers)
      : first(all + (interleaved ? worker : worker * size)), stride(workers) {}
  KOKKOS_FORCEINLINE_FUNCTION T& operator[](Index item) const {
    return first[interleaved ? item * stride : item];
  }

  T* first;
  Index stride;
};

}  // namespace kibu::solver
