#include <algorithm>

#include <fmt/format.h>

#include "io/calibration/formats.hpp"
#include "io/counts/names.hpp"
#include "kibu/error.hpp"
#include "text/text.hpp"

namespace kibu::io {

Block block_with(std::vector<int> qubits, const std::function<void(Block&)>& fill) {
  Block block;
  block.qubits = std::move(qubits);
  try {
    fill(block);
  } catch (const InputError& error) {
    const std::string message = error.what();
    block.defect = message.substr(message.rfind(": ") + 2);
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
      const std::vector<Json> entries = rows[row].items();
      for (std::size_t column = 0; column < entries.size(); ++column) {
        (transposed ? block.at(column, row) : block.at(row, column)) = entries[column].number();
      }
    }
  });
}

void set_shots(Block& block, const std::optional<Json>& shots) {
  if (!shots) return;
  if (!shots->is_array()) return block.shots.assign(block.states(), shots->number());
  for (const Json& item : shots->items()) block.shots.push_back(item.number());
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

std::optional<int> qubit_named(std::string_view name) {
  const std::optional<Label> label = label_in(name);
  if (ends_with(name, ".0")) return parse_index(name.substr(0, name.size() - 2));
  return label && label->numbers.size() == 1 && !contains(name, "-") ? std::optional(label->numbers[0])
                                                                     : std::nullopt;
}

}  // namespace kibu::io
