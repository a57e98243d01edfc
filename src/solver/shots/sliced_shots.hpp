// Shots stored bit by bit: a word holds one bit of 64 shots, so that counting is XOR and popcount.
#pragma once

#include "kibu/bit_strings.hpp"
#include "solver/device/primitives.hpp"
#include "solver/device/repeatable.hpp"

namespace kibu::solver {

/// Strings one after another, as BitStrings has them.
struct PlainStrings {
  PlainStrings() = default;
  explicit PlainStrings(const BitStrings& strings);
  /// The strings must outlive it.
  static PlainStrings borrowing(const BitStrings& strings);
  /// Overwrites the present strings if those take as much room.
  void assign(const BitStrings& strings);

  Words words;
  Index stride = 1;
  int width = 0;

  KOKKOS_FORCEINLINE_FUNCTION Index size() const { return length(words) / stride; }
  KOKKOS_FORCEINLINE_FUNCTION const std::uint64_t* at(Index i) const { return words.data() + i * stride; }
};

KOKKOS_FORCEINLINE_FUNCTION int bit_of(const std::uint64_t* string, int bit) {
  return static_cast<int>((string[bit >> 6] >> (bit & 63)) & 1U);
}

/// The number formed by some bits of a string, the first being least significant.
KOKKOS_FORCEINLINE_FUNCTION int value_of(const std::uint64_t* string, const int* bits, int count) {
  int value = 0;
  for (int k = 0; k < count; ++k) value |= bit_of(string, bits[k]) << k;
  return value;
}

/// The strings of about that many shots, and of at least one, in proportion to the frequencies. Their order
/// is random, but always the same.
std::vector<int> shuffled_shots(const std::vector<double>& frequencies, double shots);
/// Fisher and Yates's shuffle, which unlike std::shuffle is the same in every standard library.
void shuffle(std::vector<int>& values, RandomStream& random);

struct BitColumns {
  BitColumns() = default;
  /// Shot k is string `order[k]`, or all zeros where that is negative. The last word is filled with zeros.
  BitColumns(const PlainStrings& strings, std::vector<int> order);

  Words words;
  Index stride = 0;

  KOKKOS_FORCEINLINE_FUNCTION const std::uint64_t* of(Index bit) const { return words.data() + bit * stride; }
};

inline constexpr int max_counted_bits = 6;

/// Bits whose joint table is wanted; the first is the least significant bit of its index.
struct BitSet {
  int size = 0;
  int bits[max_counted_bits] = {};
  /// Where its table starts.
  Index table = 0;
  /// The table of the first of the sets just before it that differ only in the last bit, or else its own.
  /// Half of the subsets are counted there.
  Index shared_table = 0;

  void add(int bit) { bits[size++] = bit; }
};

inline BitSet set_of(const std::vector<int>& bits) {
  BitSet set;
  for (const int bit : bits) set.add(bit);
  return set;
}

/// The entropy of a table on `size` bits, after summing out those in the mask `ignored`.
KOKKOS_INLINE_FUNCTION double entropy_of(const double* table, int size, int ignored = 0) {
  double entropy = 0;
  for (int state = 0; state < 1 << size; state = ((state | ignored) + 1) & ~ignored) {
    double kept = table[state];
    for (int others = ignored; others != 0; others = (others - 1) & ignored) kept += table[state | others];
    entropy -= kept > 0 ? kept * log(kept) : 0;
  }
  return entropy;
}

/// What the bits in one mask tell about those in another, given all the rest.
KOKKOS_INLINE_FUNCTION double information_between(const double* table, int size, int first, int second) {
  return entropy_of(table, size, first) + entropy_of(table, size, second) - entropy_of(table, size) -
         entropy_of(table, size, first | second);
}

/// Some sets with their tables, on the device.
struct SetTables {
  Kokkos::View<BitSet*, Space> sets;
  Vector values;
};

/// Weighted strings, with those of equal weight in the same words.
class SlicedShots {
 public:
  /// The frequencies sum to 1.
  SlicedShots(const PlainStrings& strings, const std::vector<double>& frequencies);

  /// The marginal on each set. Fills in where each table starts.
  std::vector<double> marginals(std::vector<BitSet>& sets) const { return to_host(tables_of(sets).values); }
  /// The same, left on the device. The sets must outlive them.
  SetTables tables_of(std::vector<BitSet>& sets) const;

  struct Run {
    Index begin;
    Index end;
    double weight;
  };

 private:
  SetTables odd_weights(std::vector<BitSet>& sets) const;

  BitColumns columns_;
  Kokkos::View<Run*, Space> runs_;
  /// At 2k + 1, the weight of the shots in which bit k is 1.
  Vector ones_;
};

}  // namespace kibu::solver
