#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace kibu {

/// The most qubits in one block.
inline constexpr int max_block_qubits = 8;

/// The readout of one qubit, or of a few with crosstalk.
struct Block {
  /// The first listed qubit is the least significant bit of a matrix index.
  std::vector<int> qubits;
  /// P(measured | prepared), row by row: `matrix[measured * states() + prepared]`.
  std::vector<double> matrix;
  /// Calibration shots behind each column; empty where unknown.
  std::vector<double> shots;
  /// A doubt about its values, which is raised only if the block is used.
  std::string warning;
  std::string defect;  ///< A reason why it cannot be used, which is an error only if it is used.
  /// What messages call it, where its qubits' numbers would not be enough.
  std::string label;

  /// The number of qubits.
  int size() const { return static_cast<int>(qubits.size()); }
  /// The number of rows, and of columns.
  std::size_t states() const { return std::size_t{1} << qubits.size(); }
  /// P(measured | prepared).
  double at(std::size_t measured, std::size_t prepared) const {
    return matrix[measured * states() + prepared];
  }
  /// The same, for writing.
  double& at(std::size_t measured, std::size_t prepared) { return matrix[measured * states() + prepared]; }

  /// The chance of a wrong reading, averaged over the prepared states and shared among the qubits.
  double error_per_qubit() const {
    double correct = 0;
    for (std::size_t state = 0; state < states(); ++state) correct += at(state, state);
    return (1 - correct / static_cast<double>(states())) / size();
  }
};

/// The block for two independent blocks together; `low` takes the less significant index bits.
inline Block kronecker_product(const Block& low, const Block& high) {
  Block both;
  both.qubits = low.qubits;
  both.qubits.insert(both.qubits.end(), high.qubits.begin(), high.qubits.end());
  both.matrix.resize(both.states() * both.states());
  const std::size_t step = low.states();
  for (std::size_t measured = 0; measured < both.states(); ++measured) {
    for (std::size_t prepared = 0; prepared < both.states(); ++prepared) {
      both.at(measured, prepared) =
          low.at(measured % step, prepared % step) * high.at(measured / step, prepared / step);
    }
  }
  return both;
}

}  // namespace kibu
