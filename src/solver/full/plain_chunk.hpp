#pragma once

// The full solver's usual work on a CPU: a plain step on a chunk of eleven single qubits. It takes three or
// five passes with every stride known, where the general route of tile_kernel.hpp takes eight.

#include "kibu/kokkos/operator.hpp"
#include "solver/kronecker/butterflies.hpp"

namespace kibu::solver {

/// A pass keeps 2^bits packs and 2 * bits factors in registers, so their number sets the passes.
template <int Registers>
class PlainChunkFor {
  static constexpr int sheared_bits = 2 * max_stage_bits;
  static constexpr Index column = 1 << min_first_stage_bits;

 public:
  static constexpr Index size = column << sheared_bits;

  /// Takes the forward coefficients of the chunk's two stages and, for each column, where to read it in
  /// `packed` and where to write it.
  KOKKOS_INLINE_FUNCTION PlainChunkFor(const double* lower, const double* upper, const int* sources,
                                       const int* targets)
      : sources_(sources), targets_(targets) {
    for (int k = 0; k < sheared_bits; ++k) {
      coefficients_[k] = lower[k];
      coefficients_[sheared_bits + k] = upper[k];
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(double* packed, double* chunk, double* theta,
                                         Tally<Pack>& tally) const {
    outer_pass<true>(packed, chunk);
    if constexpr (middle_bits > 0) middle_pass<true>(chunk);
    update(chunk, theta, tally);
    if constexpr (middle_bits > 0) middle_pass<false>(chunk);
    outer_pass<false>(packed, chunk);
  }

 private:
  static constexpr bool many_registers = Registers >= 32;
  static constexpr int outer_bits = many_registers ? 4 : 3;
  static constexpr int inner_bits = many_registers ? 4 : 2;
  static constexpr int middle_bits = sheared_bits - outer_bits - inner_bits;

  template <bool IntoChunk>
  KOKKOS_FORCEINLINE_FUNCTION void outer_pass(double* __restrict__ packed, double* __restrict__ chunk) const {
    constexpr Index radix = 1 << outer_bits;
    constexpr Index stride = size / radix;
    const Shears<outer_bits> butterflies(&coefficients_[2 * (inner_bits + middle_bits)]);
    const int* places = IntoChunk ? sources_ : targets_;
    for (double* first = chunk; first < chunk + stride; first += column, ++places) {
      KIBU_UNROLL
      for (Index place = 0; place < column; place += pack_size) {
        const auto in_strip = [&](Index k) { return packed + places[k * stride / column] + place; };
        Pack x[radix];
        KIBU_UNROLL
        for (Index k = 0; k < radix; ++k) x[k] = load(IntoChunk ? in_strip(k) : first + k * stride + place);
        butterflies.template apply<IntoChunk>(x);
        KIBU_UNROLL
        for (Index k = 0; k < radix; ++k) store(IntoChunk ? first + k * stride + place : in_strip(k), x[k]);
      }
    }
  }

  template <bool Transposed>
  KOKKOS_FORCEINLINE_FUNCTION void middle_pass(double* __restrict__ chunk) const {
    constexpr Index radix = 1 << middle_bits;
    constexpr Index stride = column << inner_bits;
    const Shears<middle_bits> butterflies(&coefficients_[2 * inner_bits]);
    for (double* group = chunk; group < chunk + size; group += radix * stride) {
      for (double* first = group; first < group + stride; first += column) {
        KIBU_UNROLL
        for (Index place = 0; place < column; place += pack_size) {
          Pack x[radix];
          KIBU_UNROLL
          for (Index k = 0; k < radix; ++k) x[k] = load(first + k * stride + place);
          butterflies.template apply<Transposed>(x);
          KIBU_UNROLL
          for (Index k = 0; k < radix; ++k) store(first + k * stride + place, x[k]);
        }
      }
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION void update(double* __restrict__ chunk, double* __restrict__ theta,
                                          Tally<Pack>& so_far) const {
    constexpr Index radix = 1 << inner_bits;
    const Shears<inner_bits> butterflies(coefficients_);
    Tally<Pack> tally = so_far;
    for (Index group = 0; group < size; group += radix * column) {
      for (Index place = group; place < group + column; place += pack_size) {
        Pack x[radix];
        KIBU_UNROLL
        for (Index k = 0; k < radix; ++k) x[k] = load(chunk + place + k * column);
        butterflies.template apply<true>(x);
        KIBU_UNROLL
        for (Index k = 0; k < radix; ++k) {
          x[k] = tally.update(load(theta + place + k * column), x[k]);
          store(theta + place + k * column, x[k]);
        }
        butterflies.template apply<false>(x);
        KIBU_UNROLL
        for (Index k = 0; k < radix; ++k) store(chunk + place + k * column, x[k]);
      }
    }
    so_far = {tally.step, tally.mass, tally.growth, so_far.gradient};  // only a dry sweep needs the last
  }

  double coefficients_[2 * sheared_bits];
  const int* sources_;
  const int* targets_;
};

using PlainChunk = PlainChunkFor<KIBU_SIMD_BYTES == 64 ? 32 : 16>;

}  // namespace kibu::solver
