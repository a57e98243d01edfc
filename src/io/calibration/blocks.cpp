#include "response/blocks.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"

namespace kibu::io {

Block block_from(int qubit, const QubitRates& rates) {
  const auto& [up, down, mean] = rates;
  if (up && down) return single_qubit_block(qubit, *up, *down);
  Block block = single_qubit_block(qubit, mean.value_or(0), mean.value_or(0));
  block.warning = "only its mean readout error is known, which is used for both directions";
  if (!mean) block.defect = "it has no readout error rates";
  if (mean && !block.defect.empty())
    block.defect = fmt::format("its readout error is {}, but a rate lies between 0 and 1", *mean);
  return block;
}

Block block_with(std::vector<int> qubits, const std::function<void(Block&)>& fill) {
  Block block;
  block.qubits = std::move(qubits);
  try {
    fill(block);
  } catch (const FileError& error) {
    block.defect = error.reason;
  }
  return block;
}

Block matrix_block(std::vector<int> qubits, const Json& matrix, bool transposed) {
  if (qubits.empty() || qubits.size() > max_block_qubits) {
    matrix.fail(fmt::format("a block has {} qubits, but may have 1 to {}", qubits.size(), max_block_qubits));
  }
  return block_with(std::move(qubits), [&](Block& block) {
    if (matrix.is_null()) matrix.fail("it was not calibrated (its entry is null)");
    const std::vector<Json> rows = matrix.items();
    const auto fits = [&](const Json& row) { return row.is_array() && row.size() == block.states(); };
    if (rows.size() != block.states() || !std::all_of(rows.begin(), rows.end(), fits)) {
      matrix.fail(fmt::format("the matrix must have {0} rows of {0} numbers", block.states()));
    }
    block.matrix.resize(block.states() * block.states());
    for (std::size_t row = 0; row < rows.size(); ++row) {
      std::size_t column = 0;
      for (const double entry : rows[row].numbers())
        (transposed ? block.at(column++, row) : block.at(row, column++)) = entry;
    }
  });
}

void set_shots(Block& block, const std::optional<Json>& shots) {
  if (shots)
    block.shots = shots->is_array() ? shots->numbers() : std::vector(block.states(), shots->number());
}

Calibration assemble(std::vector<Block> blocks, const std::optional<Json>& shots, const Text& file,
                     bool whole_device) {
  for (Block& block : blocks) {
    if (block.shots.empty()) set_shots(block, shots);
  }
  Calibration calibration = Calibration::from_blocks(std::move(blocks), file.name);
  calibration.whole_device = whole_device;
  return calibration;
}

Calibration assemble(const std::map<int, QubitRates>& rates, const Text& file, bool whole_device) {
  std::vector<Block> blocks;
  blocks.reserve(rates.size());
  for (const auto& [qubit, own] : rates) blocks.push_back(block_from(qubit, own));
  return assemble(std::move(blocks), std::nullopt, file, whole_device);
}

Calibration uniform_rates(double prob_meas1_prep0, double prob_meas0_prep1, const Text& file) {
  std::vector<Block> blocks;
  blocks.reserve(max_width);
  for (int qubit = 0; qubit < max_width; ++qubit)
    blocks.push_back(single_qubit_block(qubit, prob_meas1_prep0, prob_meas0_prep1));
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, true);
  calibration.any_width = true;
  return calibration;
}

void settle_index_order(Calibration& calibration, BitOrder order) {
  const bool is_open = std::exchange(calibration.index_order, Calibration::IndexOrder::known) !=
                       Calibration::IndexOrder::known;
  if (!is_open || order == BitOrder::right) return;
  std::vector<int> all;
  for (const Block& block : calibration.blocks)
    all.insert(all.end(), block.qubits.begin(), block.qubits.end());
  auto from_end = all.rbegin();
  for (Block& block : calibration.blocks) {
    for (int& qubit : block.qubits) qubit = *from_end++;
  }
  std::sort(calibration.blocks.begin(), calibration.blocks.end(),
            [](const Block& a, const Block& b) { return a.qubits < b.qubits; });
}

void suit_to_keys(Calibration& calibration, BitOrder order) {
  if (calibration.index_order != Calibration::IndexOrder::assumed)
    return settle_index_order(calibration, order);
  settle_index_order(calibration, BitOrder::right);
  if (order == BitOrder::right || reads_alike_from_both_ends(calibration.blocks, calibration.qubits)) return;
  calibration.warnings.emplace_back(
      "assumed_index_order",
      "qubit 0 was taken as the lowest bit of its matrix's index or of its strings, though the counts have "
      "bit 0 on the left; "
      R"("bit_order" in Python's from_file or beside "matrix" in a JSON file settles it, as does )"
      "`kibu calibrate --bit-order` for counts");
}

std::optional<int> qubit_named(std::string_view name) {
  const std::optional<Label> label = label_in(name);
  if (ends_with(name, ".0")) return parse_index(name.substr(0, name.size() - 2));
  return label && label->numbers.size() == 1 && !contains(name, "-") ? std::optional(label->numbers[0])
                                                                     : std::nullopt;
}

}  // namespace kibu::io
