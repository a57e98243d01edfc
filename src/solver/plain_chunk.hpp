#pragma once

// The full solver's usual work on a CPU: a plain step on a chunk of eleven single qubits. It takes three
// passes with every stride known, where the general route of tile_kernel.hpp takes eight.

#include "kibu/kokkos/operator.hpp"
#include "solver/butterflies.hpp"

namespace kibu::solver {

struct PlainChunk {
  static constexpr Index radix = 1 << max_stage_bits;
  static constexpr Index column = 1 << min_first_stage_bits;
  static constexpr Index group = radix * column;
  static constexpr Index size = radix * group;

  /// The forward coefficients of the stage within a group, and of the one across groups.
  const double* within;
  const double* across;
  /// For each column, where to read it in `packed` and where to write it.
  const int* sources;
  const int* targets;

  KOKKOS_INLINE_FUNCTION void operator()(double* packed, double* chunk, double* theta,
                                         Tally<PackValue>& tally) const {
    cross_groups<true>(packed, chunk, theta + size);
    update(chunk, theta, tally);
    cross_groups<false>(packed, chunk, theta + size);
  }

 private:
  /// Each pass fetches a part of the next chunk of theta, so that memory is busy all the time.
  static constexpr Index fetched_by_crossing = 5;

  template <bool IntoChunk>
  KOKKOS_INLINE_FUNCTION void cross_groups(double* __restrict__ packed, double* __restrict__ chunk,
                                           const double* next_theta) const {
    const Shears<max_stage_bits> butterflies(across);
    for (Index first = 0; first < group; first += pack_size) {
      const int* places = (IntoChunk ? sources : targets) + first / column;
      double* in_strip = packed + first % column;
      PackValue x[radix];
      KIBU_UNROLL
      for (Index k = 0; k < radix; ++k)
        x[k] = load(IntoChunk ? in_strip + places[k * radix] : chunk + first + k * group);
      KIBU_UNROLL
      for (Index k = 0; k < fetched_by_crossing; ++k)
        prefetch(next_theta + (IntoChunk ? 0 : radix - fetched_by_crossing) * group +
                 first * fetched_by_crossing + k * pack_size);
      butterflies.apply<IntoChunk>(x);
      KIBU_UNROLL
      for (Index k = 0; k < radix; ++k)
        store(IntoChunk ? chunk + first + k * group : in_strip + places[k * radix], x[k]);
    }
  }

  KOKKOS_INLINE_FUNCTION void update(double* __restrict__ chunk, double* __restrict__ theta,
                                     Tally<PackValue>& so_far) const {
    constexpr Index fetched = radix - 2 * fetched_by_crossing;
    const Shears<max_stage_bits> butterflies(within);
    Tally<PackValue> tally = so_far;
    for (Index item = 0; item < group; item += pack_size) {
      double* g = chunk + item / column * group + item % column;
      double* values = theta + (g - chunk);
      const double* ahead = theta + size + fetched_by_crossing * group + item * fetched;
      PackValue x[radix];
      KIBU_UNROLL
      for (Index k = 0; k < radix; ++k) x[k] = load(g + k * column);
      KIBU_UNROLL
      for (Index k = 0; k < fetched; ++k) prefetch(ahead + k * pack_size);
      butterflies.apply<true>(x);
      KIBU_UNROLL
      for (Index k = 0; k < radix; ++k) {
        x[k] = tally.update(load(values + k * column), x[k]);
        store(values + k * column, x[k]);
      }
      butterflies.apply<false>(x);
      KIBU_UNROLL
      for (Index k = 0; k < radix; ++k) store(g + k * column, x[k]);
    }
    so_far = {tally.step, tally.mass, tally.growth, so_far.gradient};  // only a dry sweep needs the last
  }
};

}  // namespace kibu::solver
