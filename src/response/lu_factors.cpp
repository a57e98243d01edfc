#include "response/lu_factors.hpp"

#include <algorithm>
#include <cmath>

namespace kibu {
namespace {

constexpr double least_pivot = 1e-12;
/// So many rows are subtracted in one pass, which halves the time.
constexpr std::size_t fused_rows = 4;

/// Subtracts from `target` a multiple of each of `count` rows, which lie `stride` apart.
void subtract_rows(double* target, std::size_t length, const double* multiples, const double* rows,
                   std::size_t count, std::size_t stride) {
  for (; count >= fused_rows; count -= fused_rows, multiples += fused_rows, rows += fused_rows * stride) {
    double own[fused_rows];
    std::copy_n(multiples, fused_rows, own);
    for (std::size_t k = 0; k < length; ++k) {
      double sum = 0;
      for (std::size_t row = 0; row < fused_rows; ++row) sum += own[row] * rows[row * stride + k];
      target[k] -= sum;
    }
  }
  for (std::size_t row = 0; row < count; ++row) {
    const double multiple = multiples[row];
    for (std::size_t k = 0; k < length; ++k) target[k] -= multiple * rows[row * stride + k];
  }
}

}  // namespace

std::optional<LuFactors> LuFactors::of(std::vector<double> matrix, std::size_t size) {
  LuFactors factors;
  factors.pivots_.resize(size);
  const auto row_at = [&](std::size_t row) { return matrix.data() + row * size; };
  for (std::size_t first = 0; first < size; first += fused_rows) {
    const std::size_t end = std::min(first + fused_rows, size);
    for (std::size_t column = first; column < end; ++column) {
      std::size_t& pivot = factors.pivots_[column] = column;
      for (std::size_t row = column; row < size; ++row) {
        if (std::abs(row_at(row)[column]) > std::abs(row_at(pivot)[column])) pivot = row;
      }
      if (!(std::abs(row_at(pivot)[column]) > least_pivot)) return std::nullopt;
      if (pivot != column) std::swap_ranges(row_at(column), row_at(column + 1), row_at(pivot));
      for (std::size_t row = column + 1; row < size; ++row) {
        const double multiple = row_at(row)[column] /= row_at(column)[column];
        for (std::size_t k = column + 1; k < end; ++k) row_at(row)[k] -= multiple * row_at(column)[k];
      }
    }
    // The columns to the right catch up with these few steps at once.
    for (std::size_t row = first + 1; row < size; ++row) {
      subtract_rows(row_at(row) + end, size - end, row_at(row) + first, row_at(first) + end,
                    std::min(row, end) - first, size);
    }
  }
  factors.triangles_ = std::move(matrix);
  return factors;
}

std::vector<double> LuFactors::solve(std::vector<double> sides) const {
  const std::size_t size = pivots_.size();
  const std::size_t columns = sides.size() / size;
  const auto row_at = [&](std::size_t row) { return sides.data() + row * columns; };
  for (std::size_t row = 0; row < size; ++row) {
    if (pivots_[row] != row) std::swap_ranges(row_at(row), row_at(row + 1), row_at(pivots_[row]));
    subtract_rows(row_at(row), columns, &triangles_[row * size], row_at(0), row, columns);
  }
  for (std::size_t row = size; row-- > 0;) {
    const double* diagonal = &triangles_[row * (size + 1)];
    subtract_rows(row_at(row), columns, diagonal + 1, row_at(row + 1), size - row - 1, columns);
    for (std::size_t k = 0; k < columns; ++k) row_at(row)[k] /= *diagonal;
  }
  return sides;
}

}  // namespace kibu
