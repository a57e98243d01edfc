// Sums and random numbers that come out the same however the work is shared.
#pragma once

#include "solver/device/tuning.hpp"

namespace kibu::solver {

/// The nearest multiple of 2^-51 or 2^-50. Such numbers add up without rounding while the sum stays below 4
/// in size, so neither threads nor ranks can change it by their order.
KOKKOS_FORCEINLINE_FUNCTION double on_grid(double value) { return (value + 4.0) - 4.0; }

/// Random numbers that depend only on a seed and on whose they are.
class RandomStream {
 public:
  KOKKOS_INLINE_FUNCTION RandomStream(std::uint64_t seed, std::uint64_t stream)
      : state_(mixed(mixed(seed) + stream)) {}

  /// For another generator.
  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t seed() { return mixed(next()); }
  /// From 0 up to, but not including, 1.
  KOKKOS_FORCEINLINE_FUNCTION float uniform_float() {
    return static_cast<float>(static_cast<int>(next() >> 40)) * 0x1p-24F;
  }
  KOKKOS_FORCEINLINE_FUNCTION double uniform() {
    return static_cast<double>(static_cast<Index>(next() >> 11)) * 0x1p-53;
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION static std::uint64_t mixed(std::uint64_t value) {
    value += 0x9E3779B97F4A7C15ULL;
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL;
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL;
    return value ^ (value >> 31);
  }
  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t next() {
    return state_ = state_ * 6364136223846793005ULL + 1442695040888963407ULL;
  }

  std::uint64_t state_;
};

}  // namespace kibu::solver
