#pragma once

// Responses beyond a product of blocks.

#include <cstddef>
#include <vector>

namespace kibu {

inline constexpr int max_neighbours = 7;
inline constexpr int max_bond = 32;

/// The readout of a qubit that depends on a few others. No chain of `misread` neighbours may form a loop.
struct LinkedReadout {
  int qubit = 0;
  /// The qubits whose prepared values matter, and those for which it matters whether they were misread.
  std::vector<int> prepared;
  std::vector<int> misread;
  /// The chance of a wrong reading. From its lowest bit up, an index has the qubit's own prepared value,
  /// those of `prepared`, and 1 for each of `misread` that was.
  std::vector<double> rates;
  /// Calibration shots behind each rate; empty where unknown.
  std::vector<double> shots = {};

  int neighbours() const { return static_cast<int>(prepared.size() + misread.size()); }
  /// Counting `prepared` first.
  int neighbour(int place) const {
    const auto at = static_cast<std::size_t>(place);
    return at < prepared.size() ? prepared[at] : misread[at - prepared.size()];
  }
  bool is_misread(int place) const { return place >= static_cast<int>(prepared.size()); }
};

/// One qubit's core of a matrix product operator. P(measured | prepared) is the product of the cores'
/// matrices for each qubit's two values, in order; the first has one row and the last one column.
struct ResponseCore {
  int qubit = 0;
  int left = 1;
  int right = 1;
  /// `[left][measured][prepared][right]`
  std::vector<double> values;

  double at(int row, int measured, int prepared, int column) const {
    return values[((row * 2 + measured) * 2 + prepared) * right + column];
  }
};

}  // namespace kibu
