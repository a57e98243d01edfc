#pragma once

#include "io/decoding/json.hpp"

namespace kibu::io {

/// What a file gives for one qubit. A missing direction falls back on the mean error.
struct QubitRates {
  std::optional<double> prob_meas1_prep0;
  std::optional<double> prob_meas0_prep1;
  std::optional<double> mean;
};

Block block_from(int qubit, const QubitRates& rates);

/// The format of a JSON calibration, or nothing if it is none.
std::optional<std::string> detect_calibration(const Json& root);
Calibration read_json_calibration(const JsonDocument& document, const std::string& format);
Calibration read_table_calibration(const Text& file);

/// One calibration circuit. A state of "0" or "1" alone stands for that value on every bit.
Preparation read_preparation(const std::string& state, const Source& source, ReadOptions options);

/// Calibration circuits: an object from each prepared string to its counts, or a Qiskit result whose
/// experiments are named as "cal_0110" is.
std::vector<Preparation> read_preparations(const Json& node, const Text& file, const ReadOptions& options);

}  // namespace kibu::io
