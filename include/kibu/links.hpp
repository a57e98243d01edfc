#pragma once

// Responses beyond a product of blocks.

#include <cstddef>
#include <vector>

namespace kibu {

/// The most qubits that one readout may depend on.
inline constexpr int max_neighbours = 7;
/// The most rows or columns of a core's matrices.
inline constexpr int max_bond = 32;

/// The readout of a qubit that depends on a few others. No chain of `misread` neighbours may form a loop.
struct LinkedReadout {
  int qubit = 0;  ///< The qubit that is read.
  /// The qubits whose prepared values matter.
  std::vector<int> prepared;
  std::vector<int> misread;  ///< The qubits for which it matters whether they were misread.
  /// The chance of a wrong reading. From its lowest bit up, an index has the qubit's own prepared value,
  /// those of `prepared`, and 1 for each of `misread` that was.
  std::vector<double> rates;
  /// Calibration shots behind each rate; empty where unknown.
  std::vector<double> shots = {};

  /// The number of qubits that it depends on.
  int neighbours() const { return static_cast<int>(prepared.size() + misread.size()); }
  /// Counting `prepared` first.
  int neighbour(int place) const {
    const auto at = static_cast<std::size_t>(place);
    return at < prepared.size() ? prepared[at] : misread[at - prepared.size()];
  }
  /// Whether the neighbour at this place is one of `misread`.
  bool is_misread(int place) const { return place >= static_cast<int>(prepared.size()); }
};

/// One qubit's core of a matrix product operator. P(measured | prepared) is the product of the cores'
/// matrices for each qubit's two values, in order; the first has one row and the last one column.
struct ResponseCore {
  int qubit = 0;  ///< The qubit that it is for.
  int left = 1;   ///< The rows of its matrices.
  int right = 1;  ///< Their columns.
  /// `[left][measured][prepared][right]`
  std::vector<double> values;

  /// One of the `values`.
  double at(int row, int measured, int prepared, int column) const {
    return values[((row * 2 + measured) * 2 + prepared) * right + column];
  }
};

}  // namespace kibu
