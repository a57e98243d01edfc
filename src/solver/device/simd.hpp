#pragma once

// What one thread computes at a time: SIMD registers on a CPU, and a single lane on a GPU. Kokkos 3.4 has no
// SIMD type, and no later one has saturating bytes.

#include <cstdint>

#include "solver/device/tuning.hpp"

#if KIBU_SIMD_BYTES > 0 && defined(__SSE2__)
#include <immintrin.h>
#elif KIBU_SIMD_BYTES > 0 && defined(__aarch64__)
#define KIBU_NEON
#include <arm_neon.h>
#endif

namespace kibu::solver {

template <class T>
struct SimdType {
#if KIBU_SIMD_BYTES > 0
  using Type [[gnu::vector_size(KIBU_SIMD_BYTES)]] = T;
#else
  using Type = T;
#endif
};

/// One register of T. Arithmetic, comparisons and `?:` act on each lane.
template <class T>
using Simd = typename SimdType<T>::Type;

template <class T>
inline constexpr int simd_lanes = sizeof(Simd<T>) / sizeof(T);

/// Several registers used as one, so that a CPU branches and looks up addresses once for all of them.
template <class T, int Registers>
struct SimdArray {
  static constexpr int lanes = Registers * simd_lanes<T>;

  Simd<T> registers[Registers];

  /// Register k is make(k).
  template <class Make>
  KOKKOS_FORCEINLINE_FUNCTION static SimdArray generate(Make make) {
    SimdArray made;
    KIBU_UNROLL
    for (int k = 0; k < Registers; ++k) made.registers[k] = make(k);
    return made;
  }
  KOKKOS_FORCEINLINE_FUNCTION static SimdArray all(T value) {
    return generate([=](int) { return value - Simd<T>{}; });
  }

  KOKKOS_FORCEINLINE_FUNCTION T& operator[](int lane) { return reinterpret_cast<T*>(registers)[lane]; }
  KOKKOS_FORCEINLINE_FUNCTION T operator[](int lane) const {
    return reinterpret_cast<const T*>(registers)[lane];
  }

  KOKKOS_FORCEINLINE_FUNCTION SimdArray operator+(const SimdArray& other) const {
    return generate([&](int k) { return registers[k] + other.registers[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION SimdArray operator-(const SimdArray& other) const {
    return generate([&](int k) { return registers[k] - other.registers[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION SimdArray operator*(const SimdArray& other) const {
    return generate([&](int k) { return registers[k] * other.registers[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION SimdArray operator*(T factor) const {
    return generate([&](int k) { return registers[k] * factor; });
  }
  KOKKOS_FORCEINLINE_FUNCTION SimdArray operator/(const SimdArray& other) const {
    return generate([&](int k) { return registers[k] / other.registers[k]; });
  }
  KOKKOS_FORCEINLINE_FUNCTION SimdArray at_least(const SimdArray& other) const {
    return generate([&](int k) { return larger<Simd<T>>(registers[k], other.registers[k]); });
  }
};

/// Register by register, where an assignment may be compiled as a copy through memory.
template <class T, int Registers>
KOKKOS_FORCEINLINE_FUNCTION void store(SimdArray<T, Registers>& to, const SimdArray<T, Registers>& value) {
  KIBU_UNROLL
  for (int k = 0; k < Registers; ++k) to.registers[k] = value.registers[k];
}

#if KIBU_SIMD_BYTES > 0
/// Lane k of the result is lane order[k] of the two registers in a row. The order should be a constant.
template <class Register, class Order>
KOKKOS_FORCEINLINE_FUNCTION Register pick_lanes(Register first, Register second, Order order) {
#ifdef __clang__
  constexpr int lanes = sizeof first / sizeof first[0];
  Register picked{};
  KIBU_UNROLL
  for (int lane = 0; lane < lanes; ++lane)
    picked[lane] = order[lane] < lanes ? first[order[lane]] : second[order[lane] - lanes];
  return picked;
#else
  return __builtin_shuffle(first, second, order);
#endif
}
#endif

KOKKOS_FORCEINLINE_FUNCTION void prefetch([[maybe_unused]] const void* address) {
#if KIBU_SIMD_BYTES > 0
  __builtin_prefetch(address);
#endif
}

// Doubles.

using Pack = Simd<double>;
inline constexpr int pack_size = simd_lanes<double>;

#if KIBU_SIMD_BYTES > 0
using UnalignedPack [[gnu::vector_size(KIBU_SIMD_BYTES), gnu::aligned(8), gnu::may_alias]] = double;
KOKKOS_FORCEINLINE_FUNCTION double lane_of(Pack pack, int lane) { return pack[lane]; }
#else
using UnalignedPack = double;
KOKKOS_FORCEINLINE_FUNCTION double lane_of(Pack pack, int /*lane*/) { return pack; }
#endif

KOKKOS_FORCEINLINE_FUNCTION Pack load(const double* from) {
  return *reinterpret_cast<const UnalignedPack*>(from);
}
KOKKOS_FORCEINLINE_FUNCTION void store(double* to, Pack value) {
  *reinterpret_cast<UnalignedPack*>(to) = value;
}
KOKKOS_FORCEINLINE_FUNCTION Pack splat(double value) { return value - Pack{}; }

KOKKOS_FORCEINLINE_FUNCTION Pack load_singles(const float* from) {
#if KIBU_SIMD_BYTES == 64
  return _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(from));
#elif KIBU_SIMD_BYTES == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#elif defined(KIBU_NEON)
  return Pack(vcvt_f64_f32(vld1_f32(from)));
#elif KIBU_SIMD_BYTES > 0
  return Pack{from[0], from[1]};
#else
  return *from;
#endif
}

/// Atomic where threads share what they write.
KOKKOS_FORCEINLINE_FUNCTION void add_pack(double* to, Pack value) {
#if KIBU_SIMD_BYTES > 0
  store(to, load(to) + value);
#else
  add_to(*to, value);
#endif
}

/// Lane k of the result is lane k ^ distance.
KOKKOS_FORCEINLINE_FUNCTION Pack swap_lanes(Pack pack, [[maybe_unused]] int distance) {
#if KIBU_SIMD_BYTES > 0
  Simd<long long> order{};
  KIBU_UNROLL
  for (int lane = 0; lane < pack_size; ++lane) order[lane] = lane ^ distance;
  return pick_lanes(pack, pack, order);
#else
  return pack;
#endif
}

/// total + a . b, for a count that is a multiple of `Lanes`. Each lane has a sum of its own, so no addition
/// waits for the one before, and their order is the same for every width of register.
template <int Lanes>
KOKKOS_FORCEINLINE_FUNCTION double plus_dot(double total, const double* a, const double* b, Index count) {
  static_assert(Lanes % pack_size == 0);
  Pack sums[Lanes / pack_size] = {};
  for (Index first = 0; first < count; first += Lanes) {
    KIBU_UNROLL
    for (Index k = 0; k < Lanes; k += pack_size)
      sums[k / pack_size] += load(a + first + k) * load(b + first + k);
  }
  KIBU_UNROLL
  for (int lane = 0; lane < Lanes; ++lane) total += lane_of(sums[lane / pack_size], lane % pack_size);
  return total;
}

/// For each of the 64 places of a word, in how many of up to 255 words it is 1.
class BitCounters {
 public:
  KOKKOS_FORCEINLINE_FUNCTION void add(std::uint64_t word) {
    constexpr int lanes = simd_lanes<std::uint64_t>;
    Simd<std::uint64_t> shifts{};
#if KIBU_SIMD_BYTES > 0
    KIBU_UNROLL
    for (int lane = 0; lane < lanes; ++lane) shifts[lane] = lane;
#endif
    const Simd<std::uint64_t> shifted = (word - Simd<std::uint64_t>{}) >> shifts;
    KIBU_UNROLL
    for (int k = 0; k < 8 / lanes; ++k) sums_.registers[k] += shifted >> (k * lanes) & 0x0101010101010101U;
  }
  KOKKOS_FORCEINLINE_FUNCTION int at(int place) const {
    return reinterpret_cast<const std::uint8_t*>(&sums_)[place % 8 * 8 + place / 8];
  }

 private:
  SimdArray<std::uint64_t, 8 / simd_lanes<std::uint64_t>> sums_{};
};

// Unsigned bytes.

using BytePack = Simd<std::uint8_t>;

KOKKOS_FORCEINLINE_FUNCTION BytePack saturating_add(BytePack a, BytePack b) {
#if KIBU_SIMD_BYTES == 64
  return BytePack(_mm512_adds_epu8(__m512i(a), __m512i(b)));
#elif KIBU_SIMD_BYTES == 32
  return BytePack(_mm256_adds_epu8(__m256i(a), __m256i(b)));
#elif KIBU_SIMD_BYTES == 16 && defined(__SSE2__)
  return BytePack(_mm_adds_epu8(__m128i(a), __m128i(b)));
#elif defined(KIBU_NEON)
  return BytePack(vqaddq_u8(uint8x16_t(a), uint8x16_t(b)));
#elif KIBU_SIMD_BYTES > 0
  return a + (b < ~a ? b : ~a);
#else
  return static_cast<BytePack>(smaller(a + b, 255));
#endif
}

/// One bit for each lane that is within the limit.
KOKKOS_FORCEINLINE_FUNCTION std::uint64_t at_most(BytePack a, int limit) {
#if KIBU_SIMD_BYTES == 64
  return _mm512_cmple_epu8_mask(__m512i(a), _mm512_set1_epi8(static_cast<char>(limit)));
#elif KIBU_SIMD_BYTES == 32
  const __m256i excess = _mm256_subs_epu8(__m256i(a), _mm256_set1_epi8(static_cast<char>(limit)));
  return static_cast<std::uint32_t>(_mm256_movemask_epi8(_mm256_cmpeq_epi8(excess, __m256i{})));
#elif KIBU_SIMD_BYTES == 16 && defined(__SSE2__)
  const __m128i excess = _mm_subs_epu8(__m128i(a), _mm_set1_epi8(static_cast<char>(limit)));
  return static_cast<std::uint32_t>(_mm_movemask_epi8(_mm_cmpeq_epi8(excess, __m128i{})));
#elif defined(KIBU_NEON)
  const uint8x16_t places{1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
  const uint8x16_t within = vcleq_u8(uint8x16_t(a), vdupq_n_u8(static_cast<std::uint8_t>(limit))) & places;
  return vaddv_u8(vget_low_u8(within)) | std::uint64_t{vaddv_u8(vget_high_u8(within))} << 8;
#elif KIBU_SIMD_BYTES > 0
  std::uint64_t within = 0;
  for (int lane = 0; lane < KIBU_SIMD_BYTES; ++lane) within |= std::uint64_t{a[lane] <= limit} << lane;
  return within;
#else
  return a <= limit ? 1 : 0;
#endif
}

template <int Registers>
KOKKOS_FORCEINLINE_FUNCTION SimdArray<std::uint8_t, Registers> saturating_add(
    const SimdArray<std::uint8_t, Registers>& a, const SimdArray<std::uint8_t, Registers>& b) {
  return SimdArray<std::uint8_t, Registers>::generate(
      [&](int k) { return saturating_add(a.registers[k], b.registers[k]); });
}

template <int Registers>
KOKKOS_FORCEINLINE_FUNCTION std::uint64_t at_most(const SimdArray<std::uint8_t, Registers>& a, int limit) {
  std::uint64_t within = 0;
  KIBU_UNROLL
  for (int k = 0; k < Registers; ++k) within |= at_most(a.registers[k], limit) << (k * sizeof(BytePack));
  return within;
}

}  // namespace kibu::solver

#if KIBU_SIMD_BYTES > 0
/// One instruction, where a comparison with the negative takes two.
template <>
KOKKOS_FORCEINLINE_FUNCTION kibu::solver::Pack kibu::kokkos::magnitude(kibu::solver::Pack value) {
  return reinterpret_cast<solver::Pack>(reinterpret_cast<solver::Simd<std::int64_t>>(value) & INT64_MAX);
}
#endif
