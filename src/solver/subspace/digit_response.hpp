#pragma once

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

}  // namespace kibu::solver
