// The shots that one thread takes through the junction tree together: two SIMD registers of floats on a CPU,
// and a single shot on a GPU.
#pragma once

#include <cstring>

#include "solver/device/tuning.hpp"

namespace kibu::solver {

#if KIBU_SIMD_BYTES > 0
using FloatPart [[gnu::vector_size(KIBU_SIMD_BYTES)]] = float;
using IntPart [[gnu::vector_size(KIBU_SIMD_BYTES)]] = int;
inline constexpr int lane_parts = KIBU_SIMD_BYTES == 64 ? 1 : 2;
#else
using FloatPart = float;
using IntPart = int;
inline constexpr int lane_parts = 1;
#endif
inline constexpr int part_lanes = sizeof(FloatPart) / sizeof(float);
inline constexpr int shot_lanes = lane_parts * part_lanes;

template <class To, class From>
KOKKOS_FORCEINLINE_FUNCTION To same_bits(const From& from) {
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}

struct Lanes {
  FloatPart parts[lane_parts];

  template <class Make>
  KOKKOS_FORCEINLINE_FUNCTION static Lanes by_parts(Make make) {
    Lanes made;
    KIBU_UNROLL
    for (int k = 0; k < lane_parts; ++k) made.parts[k] = make(k);
    return made;
  }
  KOKKOS_FORCEINLINE_FUNCTION static Lanes all(float value) {
    return by_parts([=](int) { return value - FloatPart{}; });
  }
  /// 1 in each lane whose bit is set, and 0 in the others.
  KOKKOS_FORCEINLINE_FUNCTION static Lanes from_bits(int bits) {
#if KIBU_SIMD_BYTES > 0
    IntPart masks{};
    KIBU_UNROLL
    for (int lane = 0; lane < part_lanes; ++lane) masks[lane] = 1 << lane;
    return by_parts(
        [=](int k) { return ((bits >> (k * part_lanes)) & masks) != 0 ? FloatPart{} + 1 : FloatPart{}; });
#else
    return all(static_cast<float>(bits & 1));
#endif
  }

  KOKKOS_FORCEINLINE_FUNCTION float& operator[](int lane) { return reinterpret_cast<float*>(parts)[lane]; }
  KOKKOS_FORCEINLINE_FUNCTION float operator[](int lane) const {
    return reinterpret_cast<const float*>(parts)[lane];
  }

  KOKKOS_FORCEINLINE_FUNCTION Lanes operator+(const Lanes& other) const {
    return by_parts([&](int k) { return parts[k] + other.parts[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION Lanes operator-(const Lanes& other) const {
    return by_parts([&](int k) { return parts[k] - other.parts[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION Lanes operator*(const Lanes& other) const {
    return by_parts([&](int k) { return parts[k] * other.parts[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION Lanes operator*(float factor) const {
    return by_parts([&](int k) { return parts[k] * factor; });
  }
  KOKKOS_FORCEINLINE_FUNCTION Lanes operator/(const Lanes& other) const {
    return by_parts([&](int k) { return parts[k] / other.parts[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION Lanes at_least(const Lanes& other) const {
    return by_parts([&](int k) { return larger<FloatPart>(parts[k], other.parts[k]); });
  }

  /// The power of two that brings each lane between 1 and 2. Adds what it takes out to the exponents.
  KOKKOS_FORCEINLINE_FUNCTION Lanes rescaling(IntPart* exponents) const {
    return by_parts([&](int k) {
      const IntPart biased = same_bits<IntPart>(parts[k]) >> 23;
      exponents[k] += biased - 127;
      return same_bits<FloatPart>((254 - biased) << 23);
    });
  }
};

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
