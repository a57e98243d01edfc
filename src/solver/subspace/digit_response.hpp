#pragma once

#include <optional>
#include <vector>

#include "solver/subspace/keys.hpp"

namespace kibu::solver {

/// Stands in for log 0: below any sum of real logarithms, yet small enough to cancel exactly in a difference.
inline constexpr double log_of_zero = -1e7;

/// The response as one matrix for each digit, `[digit][measured][prepared]`, each row divided by its largest
/// entry.
struct DigitResponse {
  DigitResponse() = default;
  DigitResponse(std::vector<double> matrices, int digit_bits);

  Vector factors;
  Vector logs;
  /// `[digit][measured]`: the logarithm of each divisor.
  Vector log_divisors;
  int digit_bits = 0;

  KOKKOS_FORCEINLINE_FUNCTION Index slot(Index digit, Index measured, Index prepared) const {
    return (((digit << digit_bits) + measured) << digit_bits) + prepared;
  }

  KOKKOS_INLINE_FUNCTION double log_entry(const Keys& shape, const std::uint64_t* row,
                                          const std::uint64_t* column) const {
    double sum = 0;
    for (int d = 0; d < shape.digits; ++d) sum += logs(slot(d, shape.digit(row, d), shape.digit(column, d)));
    return sum;
  }

  /// R[row][column] for digits of four bits, eight digits at a time: interleaving the two strings' nibbles
  /// gives bytes that index the tables.
  KOKKOS_FORCEINLINE_FUNCTION double nibble_product(int digits, const std::uint64_t* row,
                                                    const std::uint64_t* column) const {
    constexpr std::uint32_t low_nibbles = 0x0F0F0F0F;
    const double* table = factors.data();
    double product = 1;
    for (int half = 0; 8 * half < digits; ++half, table += Index{8} * 256) {
      const auto measured = static_cast<std::uint32_t>(row[half >> 1] >> (32 - 32 * (half & 1)));
      const auto prepared = static_cast<std::uint32_t>(column[half >> 1] >> (32 - 32 * (half & 1)));
      const std::uint32_t even = (measured & ~low_nibbles) | ((prepared >> 4) & low_nibbles);
      const std::uint32_t odd = ((measured & low_nibbles) << 4) | (prepared & low_nibbles);
      const auto pair = [&](Index k) {
        return table[512 * k + ((even >> (24 - 8 * k)) & 255)] *
               table[512 * k + 256 + ((odd >> (24 - 8 * k)) & 255)];
      };
      product *= (pair(0) * pair(1)) * (pair(2) * pair(3));
    }
    return product;
  }

  /// log R[row][column] - log R[row][row], from the few digits that differ.
  KOKKOS_FORCEINLINE_FUNCTION double log_relative(const Keys& shape, const std::uint64_t* row,
                                                  const std::uint64_t* column) const {
    double sum = 0;
    shape.for_differing_digits(row, column, [&](int digit, Index measured, Index prepared) {
      const double* entries = logs.data() + slot(digit, measured, 0);
      sum += entries[prepared] - entries[measured];
    });
    return sum;
  }
};

/// The response of independent qubits as R[i][j] = a(i) b(j) s(i xor j). Strings that are close differ in few
/// bits, so s can be tabulated for wide pieces of a key while its used entries stay in the fastest cache.
class FlipResponse {
 public:
  /// For digits of four bits. Nothing if the response has no such form, or if its parts could leave the range
  /// of a double.
  static std::optional<FlipResponse> of(const DigitResponse& response, int digits);

  /// Multiply each value by a or b of its key.
  void scale_rows(const Keys& rows, const Vector& values) const;
  void scale_columns(const Keys& columns, const Vector& values) const;

  /// s(first xor second)
  KOKKOS_FORCEINLINE_FUNCTION double between(const std::uint64_t* first, const std::uint64_t* second) const {
    const double* table = flips_.data();
    const auto of_half = [&](std::uint64_t bits, Index half) {
      const auto flips = static_cast<std::uint32_t>(bits);
      const double* pieces = table + half * half_pieces * piece_values;
      return pieces[flips % piece_values] * pieces[piece_values + (flips >> piece_bits) % piece_values] *
             pieces[2 * piece_values + (flips >> (2 * piece_bits))];
    };
    double product = of_half((*first ^ *second) >> 32, 0);
    for (Index half = 1; half < halves_; half += 2) {
      product *= of_half(first[half / 2] ^ second[half / 2], half);
      if (half + 1 < halves_)
        product *= of_half((first[half / 2 + 1] ^ second[half / 2 + 1]) >> 32, half + 1);
    }
    return product;
  }

 private:
  static constexpr int piece_bits = 11;
  static constexpr Index piece_values = 1 << piece_bits;
  /// The pieces in half a word.
  static constexpr Index half_pieces = 3;

  /// `[digit][value]`
  Vector measured_;
  Vector prepared_;
  /// `[half of a word][piece][flips]`
  Vector flips_;
  Index halves_ = 0;
};

}  // namespace kibu::solver
