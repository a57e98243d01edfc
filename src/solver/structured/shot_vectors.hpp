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
using Bits32 = SimdArray<std::uint32_t, shot_registers>;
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

/// Of the square that some registers form, exchanges the blocks of this size that are off the diagonal, and
/// then the smaller ones. From half their lanes on, that transposes it.
template <int Size>
KOKKOS_FORCEINLINE_FUNCTION void swap_blocks([[maybe_unused]] Simd<float>* square) {
#if KIBU_SIMD_BYTES > 0
  constexpr int lanes = simd_lanes<float>;
  Simd<int> upper{};
  KIBU_UNROLL
  for (int lane = 0; lane < lanes; ++lane) upper[lane] = (lane & Size) == 0 ? lane : lanes + lane - Size;
  KIBU_UNROLL
  for (int row = 0; row < lanes; ++row) {
    if ((row & Size) != 0) continue;
    const Simd<float> first = square[row];
    square[row] = pick_lanes(first, square[row + Size], upper);
    square[row + Size] = pick_lanes(first, square[row + Size], upper + Size);
  }
  if constexpr (Size > 1) swap_blocks<Size / 2>(square);
#endif
}

/// slots[k][lane] = row_of(lane)[k], for each k below `count`, which is a power of two.
template <class RowOf>
KOKKOS_FORCEINLINE_FUNCTION void rows_to_lanes(RowOf row_of, int count, Floats* slots) {
  constexpr int lanes = simd_lanes<float>;
  for (int lane = 0; count < lanes && lane < shot_lanes; ++lane) {
    for (int k = 0; k < count; ++k) slots[k][lane] = row_of(lane)[k];
  }
  for (int first = 0; first + lanes <= count; first += lanes) {
    for (int part = 0; part < shot_registers; ++part) {
      Simd<float> square[lanes];
      KIBU_UNROLL
      for (int k = 0; k < lanes; ++k) memcpy(&square[k], row_of(part * lanes + k) + first, sizeof square[k]);
      swap_blocks<lanes / 2>(square);
      KIBU_UNROLL
      for (int k = 0; k < lanes; ++k) slots[first + k].registers[part] = square[k];
    }
  }
}

/// The reverse, into rows that follow each other.
KOKKOS_FORCEINLINE_FUNCTION void lanes_to_rows(const Floats* slots, int count, float* rows) {
  constexpr int lanes = simd_lanes<float>;
  for (int lane = 0; count < lanes && lane < shot_lanes; ++lane) {
    for (int k = 0; k < count; ++k) rows[lane * count + k] = slots[k][lane];
  }
  for (int first = 0; first + lanes <= count; first += lanes) {
    for (int part = 0; part < shot_registers; ++part) {
      Simd<float> square[lanes];
      KIBU_UNROLL
      for (int k = 0; k < lanes; ++k) square[k] = slots[first + k].registers[part];
      swap_blocks<lanes / 2>(square);
      KIBU_UNROLL
      for (int k = 0; k < lanes; ++k)
        memcpy(rows + (part * lanes + k) * count + first, &square[k], sizeof square[k]);
    }
  }
}

/// A stream of random numbers in each lane: Blackman and Vigna's xoroshiro64*.
struct LaneRandoms {
  Bits32 low;
  Bits32 high;

  KOKKOS_FORCEINLINE_FUNCTION void seed(int lane, std::uint64_t bits) {
    low[lane] = static_cast<std::uint32_t>(bits);
    high[lane] = static_cast<std::uint32_t>(bits >> 32) | 1U;
  }

  /// In the lanes of one register: from 0 up to, but not including, 1.
  KOKKOS_FORCEINLINE_FUNCTION Simd<float> uniform(int part) {
    constexpr std::uint32_t exponent_of_one = 0x3F800000;
    const Simd<std::uint32_t> first = low.registers[part];
    const Simd<std::uint32_t> mixed = first ^ high.registers[part];
    low.registers[part] = (first << 26 | first >> 6) ^ mixed ^ (mixed << 9);
    high.registers[part] = mixed << 13 | mixed >> 19;
    return same_bits<Simd<float>>((first * 0x9E3779BBU) >> 9 | exponent_of_one) - 1;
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
