#pragma once

#include "io/counts/experiment.hpp"

namespace kibu::io {

/// What a file gives for one qubit. A missing direction falls back on the mean error.
struct QubitRates {
  std::optional<double> prob_meas1_prep0;
  std::optional<double> prob_meas0_prep1;
  std::optional<double> mean;
};

Block block_from(int qubit, const QubitRates& rates);

/// A fault inside a block is held back until the block is used.
Block block_with(std::vector<int> qubits, const std::function<void(Block&)>& fill);
/// From rows of [measured][prepared], or the other way round if `transposed`.
Block matrix_block(std::vector<int> qubits, const Json& matrix, bool transposed = false);
/// One number for all prepared states, or a list.
void set_shots(Block& block, const std::optional<Json>& shots);
/// Blocks without shots of their own get `shots`.
Calibration assemble(std::vector<Block> blocks, const std::optional<Json>& shots, const Text& file,
                     bool whole_device);
Calibration assemble(const std::map<int, QubitRates>& rates, const Text& file, bool whole_device);
/// The number in 3, "3", "Q3" or "QB3".
std::optional<int> qubit_named(std::string_view name);

Calibration read_own(const Json& root, const Text& file);
Calibration read_ibm(const Json& root, const Text& file);
Calibration read_aer(const Json& root, const Text& file);
Calibration read_braket_device(const Json& root, const Text& file);
Calibration read_quantinuum(const Json& root, const Text& file);
Calibration read_google(const Json& root, const Text& file);
Calibration read_iqm(const Json& root, const Text& file);
Calibration read_pulser(const Json& root, const Text& file);
Calibration read_qiskit_mitigator(const Json& root, const Text& file);
/// The same rates for every qubit.
Calibration uniform_rates(double prob_meas1_prep0, double prob_meas0_prep1, const Text& file);

/// Says at which end a calibration's one matrix, or its circuits' strings, have qubit 0, where its file did
/// not.
void settle_index_order(Calibration& calibration, BitOrder order);
/// Does that for counts whose keys have this order, or warns if that would be a guess which matters.
void suit_to_keys(Calibration& calibration, BitOrder order);

/// The format of a JSON calibration, or nothing if it is none.
std::optional<std::string> detect_calibration(const Json& root);
Calibration read_json_calibration(const JsonDocument& document, const std::string& format);
Calibration read_table_calibration(const Text& file);
/// A square table of numbers alone as JSON; nothing for any other table.
std::optional<std::string> matrix_as_json(const Text& file);

/// The string in a name such as "01", "prep_01" or "mcalcal_0110"; empty for any other name.
std::string prepared_in(std::string_view name);
bool has_named_circuits(const Json& node);

/// One calibration circuit. A state of "0" or "1" alone stands for that value on every bit.
Preparation read_preparation(const std::string& state, const Input& input, ReadOptions options);

/// Calibration circuits: an object from each prepared string to its counts, or a Qiskit result whose
/// experiments are named as "cal_0110" is.
std::vector<Preparation> read_preparations(const Json& node, const Text& file, const ReadOptions& options);
Calibration read_circuits(const Json& root, const Text& file);

}  // namespace kibu::io
