#pragma once

// A Kronecker product as a sequence of stages, each applying a small matrix to a few adjacent index bits.

#include <vector>

#include "kibu/block.hpp"
#include "solver/device/simd.hpp"

// A CPU keeps a stage's coefficients in registers. A GPU compiler that is allowed to would spill all 256 of
// them.
#if KIBU_SIMD_BYTES > 0
#define KIBU_HOISTED __restrict__
#else
#define KIBU_HOISTED
#endif

namespace kibu::solver {

/// Stages keep their 2^bits values in registers.
inline constexpr int max_stage_bits = 4;
/// The first stage covers a whole SIMD pack, so that every later one works on whole packs.
inline constexpr int min_first_stage_bits = 3;

struct Stage {
  enum Kind : int {
    first,        ///< a dense matrix on the lowest bits, stored by columns
    first_units,  ///< three matrices [[1, a], [b, 1]] on the lowest bits, with a factor for each of eight
                  ///< places
    first_pairs,  ///< two pairs with 1 on their diagonals, with a factor for each other entry and each of 16
                  ///< places
    dense,        ///< a dense matrix, stored by rows
    shears        ///< [[1, a], [b, 1 + ab]] for each bit: two multiply-adds in place, with no value to save
  };
  Kind kind = dense;
  int shift = 0;
  int bits = 0;
  /// Where the coefficients of the matrix and of its transpose begin.
  int forward = 0;
  int backward = 0;

  KOKKOS_FORCEINLINE_FUNCTION bool is_first() const { return kind < dense; }
};

/// A block's bits in an index, and where its matrix begins among some coefficients.
struct PlacedBlock {
  int shift;
  int bits;
  int offset;

  KOKKOS_FORCEINLINE_FUNCTION Index entry(Index measured, Index prepared) const {
    const Index mask = (Index{1} << bits) - 1;
    return offset + (((measured >> shift) & mask) << bits) + ((prepared >> shift) & mask);
  }
};

struct StagePlan {
  std::vector<Stage> stages;
  std::vector<double> coefficients;
};

/// Plans the product for blocks laid out from index bit 0 upwards. No stage straddles bit `boundary` unless a
/// block does.
StagePlan plan_stages(const std::vector<Block>& blocks, int boundary);

/// Puts larger blocks first, which guarantees a first stage of three or four bits, and those too large last.
void order_for_stages(std::vector<const Block*>& blocks);

/// Divides the rows of the block at index bit `shift` so that a fast stage can take it, and returns the
/// divisors. Each is about the row's diagonal entry; a row is left alone where that is small.
std::vector<double> scale_for_stages(Block& block, int shift);

/// The work items `first, first + step, ...` of a stage, below `end` when that is not negative.
struct Items {
  Index first;
  Index step;
  Index end = -1;
};

template <int Bits>
KOKKOS_FORCEINLINE_FUNCTION void apply_first(const double* KIBU_HOISTED columns, double* KIBU_HOISTED data,
                                             Index count, Items items) {
  constexpr int size = 1 << Bits;
  constexpr int packs = size / pack_size;
  const Index end = items.end < 0 ? count / size : items.end;
  KIBU_ROLLED_ON_GPU
  for (Index item = items.first; item < end; item += items.step) {
    double* values = data + item * size;
    Pack result[packs];
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) result[pack] = load(columns + pack * pack_size) * values[0];
    KIBU_UNROLL_ON_CPU
    for (Index column = 1; column < size; ++column) {
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) {
        result[pack] += load(columns + column * size + pack * pack_size) * values[column];
      }
    }
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) store(values + pack * pack_size, result[pack]);
  }
}

KOKKOS_FORCEINLINE_FUNCTION void apply_first_units(const double* KIBU_HOISTED factors,
                                                   double* KIBU_HOISTED data, Index count, Items items) {
  constexpr Index packs = 8 / pack_size;
  const Index end = items.end < 0 ? count / 8 : items.end;
  Pack factor[3][packs];
  KIBU_UNROLL
  for (Index k = 0; k < 3 * packs; ++k) factor[k / packs][k % packs] = load(factors + k * pack_size);
  KIBU_UNROLL_ON_CPU
  for (Index item = items.first; item < end; item += items.step) {
    Pack x[2][packs];
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) x[0][pack] = load(data + 8 * item + pack * pack_size);
    KIBU_UNROLL
    for (int bit = 0; bit < 3; ++bit) {
      const Pack* from = x[bit % 2];
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) {
        const Pack partner =
            (1 << bit) < pack_size ? swap_lanes(from[pack], 1 << bit) : from[pack ^ ((1 << bit) / pack_size)];
        x[1 - bit % 2][pack] = from[pack] + factor[bit][pack] * partner;
      }
    }
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) store(data + 8 * item + pack * pack_size, x[1][pack]);
  }
}

KOKKOS_FORCEINLINE_FUNCTION void apply_first_pairs(const double* KIBU_HOISTED factors,
                                                   double* KIBU_HOISTED data, Index count, Items items) {
  constexpr Index packs = 16 / pack_size;
  const Index end = items.end < 0 ? count / 16 : items.end;
  KIBU_ROLLED_ON_GPU
  for (Index item = items.first; item < end; item += items.step) {
    Pack x[2][packs];
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) x[0][pack] = load(data + 16 * item + pack * pack_size);
    KIBU_UNROLL
    for (int pair = 0; pair < 2; ++pair) {
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) {
        Pack sum = x[pair][pack];
        KIBU_UNROLL
        for (int flips = 1; flips < 4; ++flips) {
          const int distance = flips << (2 * pair);
          // The lower pair's factors repeat every four places, so a few registers hold them.
          const Index place = pack * pack_size % (pair == 0 ? 4 : 16);
          sum += load(factors + 16 * (3 * pair + flips - 1) + place) *
                 swap_lanes(x[pair][pack ^ (distance / pack_size)], distance % pack_size);
        }
        x[1 - pair][pack] = sum;
      }
    }
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) store(data + 16 * item + pack * pack_size, x[0][pack]);
  }
}

/// The matrices of a stage of shears, applied to 2^Bits packs in registers.
template <int Bits>
struct Shears {
  Pack factors[2 * Bits];

  KOKKOS_FORCEINLINE_FUNCTION explicit Shears(const double* coefficients) {
    KIBU_UNROLL
    for (int k = 0; k < 2 * Bits; ++k) factors[k] = splat(coefficients[k]);
  }

  template <bool Transposed>
  KOKKOS_FORCEINLINE_FUNCTION void apply(Pack* x) const {
    KIBU_UNROLL
    for (Index bit = 0; bit < Bits; ++bit) {
      KIBU_UNROLL
      for (Index k = 0; k < 1 << Bits; ++k) {
        if (((k >> bit) & 1) != 0) continue;
        x[k] += factors[2 * bit + (Transposed ? 1 : 0)] * x[k | (1 << bit)];
        x[k | (1 << bit)] += factors[2 * bit + (Transposed ? 0 : 1)] * x[k];
      }
    }
  }
};

template <int Bits, bool Sheared>
KOKKOS_FORCEINLINE_FUNCTION void apply_strided(const double* KIBU_HOISTED matrix, double* KIBU_HOISTED data,
                                               Index count, int shift, Items items) {
  constexpr Index size = 1 << Bits;
  const Index stride = Index{1} << shift;
  const Index end = items.end < 0 ? count / (size * pack_size) : items.end;
  const Shears<Bits> butterflies(matrix);
  KIBU_ROLLED_ON_GPU
  for (Index item = items.first; item < end; item += items.step) {
    const Index rest = item * pack_size;
    double* values = data + ((rest >> shift) << (shift + Bits)) + (rest & (stride - 1));
    Pack x[size];
    KIBU_UNROLL
    for (Index k = 0; k < size; ++k) x[k] = load(values + k * stride);
    if constexpr (Sheared) {
      butterflies.template apply<false>(x);
      KIBU_UNROLL
      for (Index k = 0; k < size; ++k) store(values + k * stride, x[k]);
    } else {
      KIBU_ROLLED_ON_GPU
      for (Index row = 0; row < size; ++row) {
        Pack sum = x[0] * matrix[row * size];
        KIBU_UNROLL
        for (Index k = 1; k < size; ++k) sum += x[k] * matrix[row * size + k];
        store(values + row * stride, sum);
      }
    }
  }
}

/// A pair's matrix with 1 on its diagonal, on a CPU. It saves a quarter of the products.
KOKKOS_FORCEINLINE_FUNCTION void apply_unit_pair(const double* KIBU_HOISTED matrix, double* KIBU_HOISTED data,
                                                 Index count, int shift) {
  const Index stride = Index{1} << shift;
  Pack factors[16];
  KIBU_UNROLL for (int k = 0; k < 16; ++k) factors[k] = splat(matrix[k]);
  for (double* group = data; group < data + count; group += 4 * stride) {
    for (double* first = group; first < group + stride; first += 8) {
      KIBU_UNROLL for (Index place = 0; place < 8; place += pack_size) {
        Pack x[4];
        KIBU_UNROLL for (Index k = 0; k < 4; ++k) x[k] = load(first + k * stride + place);
        KIBU_UNROLL for (Index row = 0; row < 4; ++row) {
          Pack sum = x[row];
          KIBU_UNROLL for (Index k = 1; k < 4; ++k) sum += x[row ^ k] * factors[4 * row + (row ^ k)];
          store(first + row * stride + place, sum);
        }
      }
    }
  }
}

template <int Bits>
KOKKOS_FORCEINLINE_FUNCTION void apply_stage_of(const Stage& stage, const double* matrix, double* data,
                                                Index count, Items items) {
  // With the usual strides known to the compiler, sixteen addresses need no registers.
  constexpr bool widest = pack_size > 1 && Bits == max_stage_bits;
  constexpr int second = min_first_stage_bits;
  constexpr int third = second + max_stage_bits;
  if (widest && stage.kind == Stage::shears && stage.shift == second) {
    apply_strided<Bits, true>(matrix, data, count, second, items);
  } else if (widest && stage.kind == Stage::shears && stage.shift == third) {
    apply_strided<Bits, true>(matrix, data, count, third, items);
  } else if (stage.kind == Stage::shears) {
    apply_strided<Bits, true>(matrix, data, count, stage.shift, items);
  } else if (stage.kind == Stage::dense) {
    apply_strided<Bits, false>(matrix, data, count, stage.shift, items);
  } else if constexpr (Bits >= min_first_stage_bits) {
    apply_first<Bits>(matrix, data, count, items);
  }
}

KOKKOS_INLINE_FUNCTION Index items_of(const Stage& stage, Index count) {
  return (count >> stage.bits) / (stage.is_first() ? 1 : pack_size);
}

/// Applies some work items of a stage, in place, to `count` values.
KOKKOS_INLINE_FUNCTION void apply_stage(const Stage& stage, const double* coefficients, bool transposed,
                                        double* data, Index count, Items items) {
  const double* matrix = coefficients + (transposed ? stage.backward : stage.forward);
  if (stage.kind == Stage::first_units) return apply_first_units(matrix, data, count, items);
  if constexpr (pack_size > 1) {
    if (stage.kind == Stage::first_pairs) return apply_first_pairs(matrix, data, count, items);
    const bool whole = items.first == 0 && items.step == 1 && items.end < 0;
    if (stage.kind == Stage::dense && stage.bits == 2 && whole && matrix[0] == 1 && matrix[5] == 1 &&
        matrix[10] == 1 && matrix[15] == 1)
      return apply_unit_pair(matrix, data, count, stage.shift);
  }
  switch (stage.bits) {
    case 1:
      return apply_stage_of<1>(stage, matrix, data, count, items);
    case 2:
      return apply_stage_of<2>(stage, matrix, data, count, items);
    case 3:
      return apply_stage_of<3>(stage, matrix, data, count, items);
    default:
      return apply_stage_of<max_stage_bits>(stage, matrix, data, count, items);
  }
}

}  // namespace kibu::solver
