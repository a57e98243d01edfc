#pragma once

// Which qubit, and which of its readouts, gave each bit of some counts.

#include "kibu/calibration.hpp"
#include "kibu/options.hpp"

namespace kibu {

struct Mapping {
  /// The physical qubit of each bit.
  std::vector<int> qubits;
  /// What gave it, for the user.
  std::string source;
};

/// The calibration's qubits that the labels of the bits name; empty unless it has them all.
std::vector<int> qubits_by_name(const Counts& counts, const Calibration& calibration);

/// From the options, the counts' own record or the calibration's order.
Mapping mapping_of(const Counts& counts, const Calibration& calibration, const Options& options,
                   Diagnostics& warnings);

/// The blocks on the bits that `options.qubits` maps, for the instructions that measured them.
std::vector<Block> blocks_on_bits(const Calibration& calibration, const Options& options,
                                  Diagnostics& warnings);

/// `options.qubits`, with `no_qubit` for the bits that an instruction with rates of its own measured.
std::vector<int> qubits_of_usual_readings(const Calibration& calibration, const Options& options);

}  // namespace kibu
