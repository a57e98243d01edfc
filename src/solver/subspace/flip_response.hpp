#pragma once

#include <optional>

#include "solver/subspace/digit_response.hpp"

namespace kibu::solver {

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
