// A product of small tables on a source and its reading, of which flipping one bit changes only a few.
#pragma once

#include "response/factors.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

KOKKOS_FORCEINLINE_FUNCTION void flip_bit(std::uint64_t* string, int bit) {
  string[bit >> 6] ^= std::uint64_t{1} << (bit & 63);
}

struct LocalTables {
  /// A table that holds a certain bit.
  struct Use {
    /// Its bits of the source, and after them those of the reading.
    int first_bit;
    int source_bits;
    int reading_bits;
    int first_cell;
    /// What the bit flips in the number of a cell, as part of the source and of the reading.
    int source_mask;
    int reading_mask;
  };

  LocalTables() = default;
  LocalTables(const std::vector<Factor>& factors, int width);
  /// A network's tables, which hold no reading.
  static LocalTables of(const Network& network);

  Kokkos::View<Use*, Space> uses;
  Ordinals use_starts;
  Ordinals bits;
  Vector cells;

  /// The factor by which the product changes if a bit is flipped in the source, and perhaps in the reading
  /// too.
  KOKKOS_INLINE_FUNCTION double change(const std::uint64_t* source, const std::uint64_t* reading, int bit,
                                       bool in_both) const {
    double ratio = 1;
    for (int k = use_starts(bit); k < use_starts(bit + 1); ++k) {
      const Use use = uses(k);
      const int* own = &bits(use.first_bit);
      const int cell = value_of(source, own, use.source_bits) |
                       value_of(reading, own + use.source_bits, use.reading_bits) << use.source_bits;
      ratio *= cells(use.first_cell + (cell ^ use.source_mask ^ (in_both ? use.reading_mask : 0))) /
               cells(use.first_cell + cell);
    }
    return ratio;
  }
};

}  // namespace kibu::solver
