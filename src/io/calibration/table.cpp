// IBM's CSV downloads, one row a qubit. Columns are found by name, since every year has another layout.

#include "io/decoding/table.hpp"

#include <fmt/format.h>

#include "io/calibration/formats.hpp"
#include "io/counts/experiment.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

struct Header {
  std::size_t row = 0;
  std::optional<std::size_t> qubit;
  std::optional<std::size_t> up;
  std::optional<std::size_t> down;
  std::optional<std::size_t> mean;
};

std::optional<Header> find_header(const Table& table) {
  for (std::size_t row = 0; row < std::min<std::size_t>(table.rows(), 50); ++row) {
    Header header{row, {}, {}, {}, {}};
    for (std::size_t column = table.cells_in(row); column-- > 0;) {
      const std::string name = folded(table.cell(row, column));
      if (name == "qubit" || name == "qubits" || name == "physicalqubit") header.qubit = column;
      if (contains(name, "meas1prep0")) header.up = column;
      if (contains(name, "meas0prep1")) header.down = column;
      if (starts_with(name, "readout") && contains(name, "error")) header.mean = column;
    }
    if ((header.up && header.down) || (header.mean && header.qubit)) return header;
  }
  return std::nullopt;
}

int qubit_in(const Table& table, const Header& header, std::size_t row) {
  if (!header.qubit) return static_cast<int>(row - header.row - 1);
  std::string_view cell = table.cell(row, *header.qubit);
  if (cell.empty() && row == header.row + 1) return 0;  // as IBM's downloads of 2020 and 2021 have it
  if (starts_with(lowered(cell), "q")) cell.remove_prefix(1);
  const std::optional<int> qubit = parse_index(cell);
  if (!qubit)
    table.fail(row, "expected a qubit's number, found " + in_quotes(table.cell(row, *header.qubit)));
  return *qubit;
}

Block block_in(const Table& table, const Header& header, std::size_t row) {
  std::string defect;
  const auto rate = [&](std::optional<std::size_t> column) -> std::optional<double> {
    if (!column || table.cell(row, *column).empty()) return std::nullopt;
    const std::string_view cell = table.cell(row, *column);
    const std::string_view heading = table.cell(header.row, *column);
    const bool in_percent = contains(heading, "%") && !contains(cell, "%");
    const std::optional<double> value = parse_number(std::string(cell) + (in_percent ? "%" : ""));
    if (!value)
      defect = fmt::format("expected a number under {}, found {}", in_quotes(heading), in_quotes(cell));
    return value;
  };
  QubitRates rates{rate(header.up), rate(header.down), std::nullopt};
  if (!rates.prob_meas1_prep0 || !rates.prob_meas0_prep1) rates.mean = rate(header.mean);
  Block block = block_from(qubit_in(table, header, row), rates);
  if (!defect.empty()) block.defect = defect;
  if (!block.defect.empty()) block.defect = table.place(row) + ": " + block.defect;
  return block;
}

}  // namespace

bool looks_like_calibration_table(const Text& file) {
  const std::string start = folded(std::string_view(file.content).substr(0, 4096));
  return contains(start, "meas1prep0") ||
         (contains(start, "qubit") &&
          (contains(start, "readouterror") || contains(start, "readoutassignmenterror")));
}

Calibration read_table_calibration(const Text& file) {
  // The header shows the delimiter best, since other columns hold lists with marks of their own.
  for (const char delimiter : {',', ';', '\t', '|'}) {
    const Table table(file, delimiter);
    const std::optional<Header> header = find_header(table);
    if (!header || (header->up && header->up == header->down)) continue;
    std::vector<Block> blocks;
    for (std::size_t row = header->row + 1; row < table.rows(); ++row) {
      if (table.cells_in(row) < table.filled_in(header->row) ||
          table.filled_in(row) > table.cells_in(header->row)) {
        table.fail(row, fmt::format("expected {} cells as in the header, found {}; the row may be cut short "
                                    "or hold a stray delimiter",
                                    table.cells_in(header->row), table.cells_in(row)));
      }
      blocks.push_back(block_in(table, *header, row));
    }
    Calibration calibration = Calibration::from_blocks(std::move(blocks), file.name);
    calibration.whole_device = header->qubit.has_value();
    return calibration;
  }
  file.fail(
      "",
      R"(no header names the columns "Prob meas1 prep0" and "Prob meas0 prep1", or "Qubit" and "Readout error")");
}

}  // namespace kibu::io
