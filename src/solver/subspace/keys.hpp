#pragma once

// Bit strings on the device, re-coded as digits. A digit holds whole blocks, so R[i][j] is a product of one
// table entry for each digit, and crosstalk needs no code of its own. With links, a digit also holds copies
// of its bits' neighbours.

#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/links.hpp"
#include "solver/device/memory.hpp"
#include "solver/device/primitives.hpp"

namespace kibu::solver {

/// Digit 0 is at the top of word 0, so the numerical order of the words is the order of the digits.
struct Keys {
  Words words;
  Index stride = 1;
  int digits = 0;
  int digit_bits = 4;

  KOKKOS_FORCEINLINE_FUNCTION Index size() const { return length(words) / stride; }
  KOKKOS_FORCEINLINE_FUNCTION int digit_values() const { return 1 << digit_bits; }
  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t* key(Index i) const { return words.data() + i * stride; }
  KOKKOS_FORCEINLINE_FUNCTION int digit(const std::uint64_t* of, int position) const {
    const auto bit = static_cast<unsigned>(position * digit_bits);
    return static_cast<int>((of[bit / 64] << (bit % 64)) >> (64 - digit_bits));
  }
  /// The number of leading digits that two keys share.
  KOKKOS_INLINE_FUNCTION int shared_digits(const std::uint64_t* a, const std::uint64_t* b) const {
    for (int word = 0; word < stride; ++word) {
      if (a[word] != b[word]) return (64 * word + leading_zeros(a[word] ^ b[word])) / digit_bits;
    }
    return digits;
  }

  /// Calls visit(position, value in a, value in b).
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void for_differing_digits(const std::uint64_t* a, const std::uint64_t* b,
                                                        Visit visit) const {
    const std::uint64_t mask = (std::uint64_t{1} << digit_bits) - 1;
    for (int word = 0; word < stride; ++word) {
      for (std::uint64_t differing = a[word] ^ b[word]; differing != 0;) {
        const int shift = trailing_zeros(differing) & -digit_bits;
        visit((64 * word + 63 - shift) >> (digit_bits == 4 ? 2 : 3),
              static_cast<Index>((a[word] >> shift) & mask), static_cast<Index>((b[word] >> shift) & mask));
        differing &= ~(mask << shift);
      }
    }
  }

  /// An uninitialised list of keys of the same shape.
  Keys blank(Index count) const {
    return {uninitialized<Words>("kibu::keys", count * stride), stride, digits, digit_bits};
  }
};

class Encoding {
 public:
  /// Quiet blocks come first: a mismatch there ends a search early, and neighbours in sorted order differ
  /// only where it is cheap to.
  Encoding(const std::vector<Block>& blocks, int width, const std::vector<LinkedReadout>& links = {});

  Keys encode(const BitStrings& strings) const;
  BitStrings decode(const Keys& keys) const;
  /// For each bit, the key of the string that has it alone.
  Keys single_bits() const;

  /// The matrix of each digit, `[digit][measured][prepared]`, zero at values that the digit cannot take.
  std::vector<double> digit_matrices(const std::vector<Block>& blocks,
                                     const std::vector<LinkedReadout>& links = {}) const;

 private:
  void place_bits();

  int width_;
  Keys shape_;
  std::vector<std::vector<std::size_t>> blocks_of_digit_;
  std::vector<std::vector<int>> bits_of_digit_;
  /// For each bit of a string, the places of its copies in a key (64 * word + shift), padded with -1.
  Ordinals key_bits_;
  int copies_ = 1;
  Ordinals string_bits_;
};

Keys pick(const Keys& keys, const Indices& at);
Keys concatenate(const Keys& first, const Keys& second);
/// The index of each wanted key among sorted ones, or -1.
Indices find(const Keys& sorted, const Keys& wanted);

// Kokkos 3.4 can sort neither by key nor keys of several words, so this is a radix sort of our own.

/// Reorders `order` and `values` stably by the bytes `first_byte` to `last_byte` of the values.
void radix_sort(Words& values, Indices& order, int first_byte, int last_byte);

/// The permutation that sorts the keys.
Indices sorted_order(const Keys& keys);

Keys sorted_unique(const Keys& keys);

}  // namespace kibu::solver
