#include "solver/subspace/digit_response.hpp"

#include <algorithm>
#include <cmath>

namespace kibu::solver {
namespace {

constexpr std::size_t nibble_values = 16;

/// One digit's parts of a, b and s.
struct DigitParts {
  double measured[nibble_values] = {};
  double prepared[nibble_values] = {};
  double flips[nibble_values] = {};
};

/// A digit with fewer than four bits has zeros at the values that it cannot take.
std::optional<DigitParts> parts_of(const double* matrix) {
  const auto at = [&](std::size_t measured, std::size_t prepared) {
    return matrix[measured * nibble_values + prepared];
  };
  std::size_t used = 1;
  for (std::size_t k = 0; k < nibble_values * nibble_values; ++k) {
    while (matrix[k] > 0 && (k / nibble_values | k % nibble_values) >= used) used *= 2;
  }
  DigitParts parts;
  for (std::size_t value = 0; value < used; ++value) {
    const std::size_t rest = value & (value - 1);
    parts.flips[value] = rest != 0 ? parts.flips[rest] * parts.flips[value ^ rest]
                                   : std::sqrt(at(0, value) * at(value, 0) / (at(0, 0) * at(value, value)));
    parts.prepared[value] = at(0, value) / at(0, 0) / parts.flips[value];
    parts.measured[value] = at(value, value) / parts.prepared[value];
  }
  for (std::size_t measured = 0; measured < used; ++measured) {
    for (std::size_t prepared = 0; prepared < used; ++prepared) {
      const double product =
          parts.measured[measured] * parts.prepared[prepared] * parts.flips[measured ^ prepared];
      if (!(std::abs(product - at(measured, prepared)) < 1e-12 * product)) return std::nullopt;
    }
  }
  return parts;
}

void scale_by_digits(const Vector& factors, const Keys& keys, const Vector& values) {
  run_kernel(
      "kibu::flips::scale", over(values), KOKKOS_LAMBDA(Index i) {
        double product = values(i);
        for (int digit = 0; digit < keys.digits; ++digit)
          product *= factors((digit << keys.digit_bits) + keys.digit(keys.key(i), digit));
        values(i) = product;
      });
}

}  // namespace

DigitResponse::DigitResponse(std::vector<double> matrices, int digit_bits) : digit_bits(digit_bits) {
  const std::size_t values = std::size_t{1} << digit_bits;
  std::vector<double> entry_logs(matrices.size(), log_of_zero);
  std::vector<double> divisor_logs(matrices.size() / values);
  for (std::size_t row = 0; row < divisor_logs.size(); ++row) {
    const double largest = *std::max_element(&matrices[row * values], &matrices[row * values] + values);
    if (largest <= 0) continue;
    divisor_logs[row] = std::log(largest);
    for (std::size_t at = row * values; at < (row + 1) * values; ++at) {
      matrices[at] /= largest;
      if (matrices[at] > 0) entry_logs[at] = std::log(matrices[at]);
    }
  }
  matrices.resize(matrices.size() + 7 * values * values,
                  1.0);  // `nibble_product` reads whole groups of digits
  factors = to_device("kibu::response::factors", matrices);
  logs = to_device("kibu::response::logs", entry_logs);
  log_divisors = to_device("kibu::response::divisors", divisor_logs);
}

std::optional<FlipResponse> FlipResponse::of(const DigitResponse& response, int digits) {
  const std::vector<double> matrices = to_host(response.factors);
  FlipResponse split;
  split.halves_ = (digits + 7) / 8;
  std::vector<double> measured;
  std::vector<double> prepared;
  std::vector<double> of_bit(split.halves_ * half_pieces * piece_bits);
  double largest = 1;
  for (int digit = 0; digit < digits; ++digit) {
    const std::optional<DigitParts> parts = parts_of(&matrices[digit * nibble_values * nibble_values]);
    if (!parts) return std::nullopt;
    measured.insert(measured.end(), parts->measured, parts->measured + nibble_values);
    prepared.insert(prepared.end(), parts->prepared, parts->prepared + nibble_values);
    for (int bit = 0; bit < 4; ++bit)
      of_bit[digit / 8 * half_pieces * piece_bits + 28 - 4 * (digit % 8) + bit] = parts->flips[1 << bit];
    for (const double* part : {parts->measured, parts->prepared, parts->flips})
      largest *= std::max(1.0, *std::max_element(part, part + nibble_values));
  }
  if (largest > 1e80) return std::nullopt;

  std::vector<double> flips(split.halves_ * half_pieces * piece_values, 1.0);
  for (std::size_t bit = 0; bit < of_bit.size(); ++bit) {
    double* piece = &flips[bit / piece_bits * piece_values];
    const Index known = Index{1} << (bit % piece_bits);
    for (Index value = 0; value < known; ++value) piece[known + value] = piece[value] * of_bit[bit];
  }
  split.measured_ = to_device("kibu::flips::measured", measured);
  split.prepared_ = to_device("kibu::flips::prepared", prepared);
  split.flips_ = to_device("kibu::flips::table", flips);
  return split;
}

void FlipResponse::scale_rows(const Keys& rows, const Vector& values) const {
  scale_by_digits(measured_, rows, values);
}

void FlipResponse::scale_columns(const Keys& columns, const Vector& values) const {
  scale_by_digits(prepared_, columns, values);
}

}  // namespace kibu::solver
