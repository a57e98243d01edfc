#pragma once

// What one thread computes at a time: a SIMD register on a CPU, a single lane on a GPU. Kokkos 3.4 has no
// SIMD type, and no later one has saturating bytes.

#include <cstdint>

#include "solver/device/tuning.hpp"

#if KIBU_SIMD_BYTES > 0 && defined(__SSE2__)
#include <immintrin.h>
#endif

namespace kibu::solver {

#if KIBU_SIMD_BYTES > 0
using Pack [[gnu::vector_size(KIBU_SIMD_BYTES), gnu::aligned(8), gnu::may_alias]] = double;
using PackValue [[gnu::vector_size(KIBU_SIMD_BYTES)]] = double;
KOKKOS_FORCEINLINE_FUNCTION double lane_of(PackValue pack, int lane) { return pack[lane]; }
KOKKOS_FORCEINLINE_FUNCTION void prefetch(const void* address) { __builtin_prefetch(address, 1, 2); }
KOKKOS_FORCEINLINE_FUNCTION void prefetch_near(const void* address) { __builtin_prefetch(address); }
#else
KOKKOS_FORCEINLINE_FUNCTION void prefetch_near(const void* /*address*/) {}
using Pack = double;
using PackValue = double;
KOKKOS_FORCEINLINE_FUNCTION double lane_of(double pack, int /*lane*/) { return pack; }
KOKKOS_FORCEINLINE_FUNCTION void prefetch(const void* /*address*/) {}
#endif

inline constexpr int pack_size = sizeof(PackValue) / sizeof(double);

KOKKOS_FORCEINLINE_FUNCTION PackValue load(const double* from) {
  return *reinterpret_cast<const Pack*>(from);
}
KOKKOS_FORCEINLINE_FUNCTION void store(double* to, PackValue value) { *reinterpret_cast<Pack*>(to) = value; }
KOKKOS_FORCEINLINE_FUNCTION PackValue splat(double value) { return value - PackValue{}; }

KOKKOS_FORCEINLINE_FUNCTION PackValue load_singles(const float* from) {
#if KIBU_SIMD_BYTES == 64
  return _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(from));
#elif KIBU_SIMD_BYTES == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#elif KIBU_SIMD_BYTES > 0
  return PackValue{from[0], from[1]};
#else
  return *from;
#endif
}

/// Atomic where threads share what they write.
KOKKOS_FORCEINLINE_FUNCTION void add_pack(double* to, PackValue value) {
#if KIBU_SIMD_BYTES > 0
  store(to, load(to) + value);
#else
  add_to(*to, value);
#endif
}

/// Lane k of the result is lane k ^ distance.
KOKKOS_FORCEINLINE_FUNCTION PackValue swap_lanes(PackValue pack, [[maybe_unused]] int distance) {
#if KIBU_SIMD_BYTES > 0
  using Lanes [[gnu::vector_size(KIBU_SIMD_BYTES)]] = long long;
  Lanes order{};
  KIBU_UNROLL
  for (int lane = 0; lane < pack_size; ++lane) order[lane] = lane ^ distance;
#ifdef __clang__
  PackValue swapped{};
  for (int lane = 0; lane < pack_size; ++lane) swapped[lane] = pack[order[lane]];
  return swapped;
#else
  return __builtin_shuffle(pack, order);
#endif
#else
  return pack;
#endif
}

/// Unsigned bytes: `saturating_add`, and `at_most`, which gives one bit for each lane within the limit.
#if KIBU_SIMD_BYTES == 64
using ByteRegister = __m512i;
inline ByteRegister saturating_add(ByteRegister a, ByteRegister b) { return _mm512_adds_epu8(a, b); }
inline std::uint64_t at_most(ByteRegister a, int limit) {
  return _mm512_cmple_epu8_mask(a, _mm512_set1_epi8(static_cast<char>(limit)));
}
#elif KIBU_SIMD_BYTES == 32
using ByteRegister = __m256i;
inline ByteRegister saturating_add(ByteRegister a, ByteRegister b) { return _mm256_adds_epu8(a, b); }
inline std::uint64_t at_most(ByteRegister a, int limit) {
  const ByteRegister excess = _mm256_subs_epu8(a, _mm256_set1_epi8(static_cast<char>(limit)));
  return static_cast<std::uint32_t>(_mm256_movemask_epi8(_mm256_cmpeq_epi8(excess, ByteRegister{})));
}
#elif KIBU_SIMD_BYTES == 16 && defined(__SSE2__)
using ByteRegister = __m128i;
inline ByteRegister saturating_add(ByteRegister a, ByteRegister b) { return _mm_adds_epu8(a, b); }
inline std::uint64_t at_most(ByteRegister a, int limit) {
  const ByteRegister excess = _mm_subs_epu8(a, _mm_set1_epi8(static_cast<char>(limit)));
  return static_cast<std::uint32_t>(_mm_movemask_epi8(_mm_cmpeq_epi8(excess, ByteRegister{})));
}
#else
using ByteRegister = std::uint8_t;
KOKKOS_FORCEINLINE_FUNCTION ByteRegister saturating_add(ByteRegister a, ByteRegister b) {
  return static_cast<ByteRegister>(smaller(a + b, 255));
}
KOKKOS_FORCEINLINE_FUNCTION std::uint64_t at_most(ByteRegister a, int limit) { return a <= limit ? 1 : 0; }
#endif

/// All of a thread's lanes in a search. Taking them together, a CPU branches once for all.
struct Bytes {
  static constexpr int count = tuning.search_lanes / tuning.vector_length / sizeof(ByteRegister);
  ByteRegister registers[count];
};

KOKKOS_FORCEINLINE_FUNCTION Bytes saturating_add(const Bytes& a, const Bytes& b) {
  Bytes sum;
  KIBU_UNROLL
  for (int k = 0; k < Bytes::count; ++k) sum.registers[k] = saturating_add(a.registers[k], b.registers[k]);
  return sum;
}

KOKKOS_FORCEINLINE_FUNCTION std::uint64_t at_most(const Bytes& a, int limit) {
  std::uint64_t lanes = 0;
  KIBU_UNROLL
  for (int k = 0; k < Bytes::count; ++k)
    lanes |= at_most(a.registers[k], limit) << (k * sizeof(ByteRegister));
  return lanes;
}

KOKKOS_FORCEINLINE_FUNCTION void store(Bytes& to, const Bytes& value) {
  KIBU_UNROLL
  for (int k = 0; k < Bytes::count; ++k) to.registers[k] = value.registers[k];
}

inline constexpr int bytes_size = sizeof(Bytes);

}  // namespace kibu::solver

#if KIBU_SIMD_BYTES > 0
/// One instruction, where a comparison with the negative takes two.
template <>
KOKKOS_FORCEINLINE_FUNCTION kibu::solver::PackValue kibu::kokkos::magnitude(kibu::solver::PackValue value) {
  using Bits [[gnu::vector_size(KIBU_SIMD_BYTES)]] = std::int64_t;
  return reinterpret_cast<solver::PackValue>(reinterpret_cast<Bits>(value) & INT64_MAX);
}
#endif
