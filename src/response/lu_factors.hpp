#pragma once

#include <optional>
#include <vector>

namespace kibu {

/// A dense square matrix as a product of two triangles, by Gaussian elimination with partial pivoting.
class LuFactors {
 public:
  /// The matrix is row by row. Nothing if it is singular.
  static std::optional<LuFactors> of(std::vector<double> matrix, std::size_t size);

  /// The inverse times a matrix of any number of columns, which is row by row.
  std::vector<double> solve(std::vector<double> sides) const;

 private:
  std::vector<double> triangles_;
  /// The row that each row was swapped with.
  std::vector<std::size_t> pivots_;
};

}  // namespace kibu
