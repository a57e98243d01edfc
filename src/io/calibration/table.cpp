// IBM's CSV downloads, one row a qubit. Columns are found by name, since every year has another layout.

#include "io/decoding/table.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"

namespace kibu::io {
namespace {

struct Header {
  std::size_t row = 0;
  std::optional<std::size_t> qubit;
  std::optional<std::size_t> up;
  std::optional<std::size_t> down;
  std::optional<std::size_t> mean;
  /// The mean errors of other instructions, such as "measure_2".
  std::map<std::string, std::size_t> instructions;
  /// Whether `qubit` is headed as in IBM's downloads.
  bool lists_a_device = false;
  Diagnostics warnings;
};

/// The qubit of each row, if the column has a different one in each.
std::vector<int> qubits_down(const Table& table, std::size_t header_row, std::size_t column) {
  std::vector<int> qubits;
  for (std::size_t row = header_row + 1; row < table.rows(); ++row)
    qubits.push_back(qubit_named(table.cell(row, column)).value_or(-1));
  const std::set<int> distinct(qubits.begin(), qubits.end());
  return distinct.size() == qubits.size() && distinct.count(-1) == 0 ? qubits : std::vector<int>{};
}

bool counts_up_from(const std::vector<int>& numbers, int first) {
  return std::all_of(numbers.begin(), numbers.end(), [&](int number) { return number == first++; });
}

/// A column that is named for qubits comes first, the physical ones before others, and then any that labels
/// the rows.
void find_label_column(const Table& table, Header& header) {
  if (header.row + 1 == table.rows()) return;
  int best = 0;
  for (std::size_t column = 0; column < table.cells_in(header.row); ++column) {
    const std::string_view heading = table.cell(header.row, column);
    const std::string name = folded(heading);
    const bool usual = is_any_of(name, {"qubit", "qubits", "physicalqubit"});
    const bool named = has_word(heading, {"qubit", "qubits", "q", "qb", "qid", "physical", "wire"}) ||
                       starts_with(name, "qubit");
    if (!named && !name.empty() &&
        !has_word(heading, {"id", "index", "idx", "label", "name", "no", "number", "unnamed"}) && column > 0)
      continue;
    const std::vector<int> qubits = qubits_down(table, header.row, column);
    if ((qubits.empty() && !usual) || column == header.up || column == header.down || column == header.mean)
      continue;
    const bool bare = parse_index(table.cell(header.row + 1, column)).has_value();
    if (!named && bare &&
        (counts_up_from(qubits, 1) || has_word(heading, {"t", "time", "shots", "length", "frequency"}))) {
      if (counts_up_from(qubits, 1))
        header.warnings
            .emplace_back(
                "assumed_row_numbers",
                fmt::format(
                    "column {} was taken as row numbers, so its first row is qubit 0; head it \"qubit\" "
                    "if it names the qubits",
                    column + 1))
            .with("column", static_cast<double>(column + 1));
      continue;
    }
    const int rank = 1 + static_cast<int>(named) + static_cast<int>(usual) +
                     2 * static_cast<int>(contains(name, "physical"));
    if (rank <= best) continue;
    best = rank;
    header.qubit = column;
    header.lists_a_device = usual || !counts_up_from(qubits, 0);
  }
  if (header.qubit) header.warnings.clear();
}

std::optional<Header> find_header(const Table& table) {
  for (std::size_t row = 0; row < std::min<std::size_t>(table.rows(), 50); ++row) {
    Header header;
    header.row = row;
    std::vector<std::string> spare;
    for (std::size_t column = 0; column < table.cells_in(row); ++column) {
      const std::string name = folded(table.cell(row, column));
      const auto claim = [&](std::optional<std::size_t>& role) {
        if (role && !has_word(table.cell(row, column), {"std", "err", "stderr", "sigma", "date"}))
          spare.emplace_back(table.cell(row, column));
        role = role.value_or(column);
      };
      if (contains(name, "meas1prep0")) claim(header.up);
      if (contains(name, "meas0prep1")) claim(header.down);
      if (starts_with(name, "readout") && contains(name, "error")) claim(header.mean);
      const std::optional<Label> label = label_in(name);
      if (label && label->stem == "measureerror")
        header.instructions[fmt::format("measure_{}", label->numbers[0])] = column;
    }
    if (!(header.up && header.down) && !header.mean) continue;
    find_label_column(table, header);
    if (!spare.empty())
      header.warnings.emplace_back("rates_left_out",
                                   listed(spare) + " was left out, since an earlier column has such rates");
    if ((header.up && header.down) || header.qubit) return header;
  }
  return std::nullopt;
}

int qubit_in(const Table& table, const Header& header, std::size_t row) {
  if (!header.qubit) return static_cast<int>(row - header.row - 1);
  const std::string_view cell = table.cell(row, *header.qubit);
  if (cell.empty() && row == header.row + 1) return 0;  // as IBM's downloads of 2020 and 2021 have it
  const std::optional<int> qubit = qubit_named(cell);
  if (!qubit) table.fail(row, "expected a qubit's number, found " + in_quotes(cell));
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

std::optional<std::string> matrix_as_json(const Text& file) {
  const Table table(file);
  if (table.rows() < 2 || table.rows() > 256 || (table.rows() & (table.rows() - 1)) != 0) return std::nullopt;
  std::vector<std::string> rows;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    std::vector<double> numbers;
    for (std::size_t column = 0; column < table.filled_in(row); ++column)
      numbers.push_back(parse_number(table.cell(row, column)).value_or(-1));
    if (numbers.size() != table.rows() ||
        !std::all_of(numbers.begin(), numbers.end(), [](double value) { return value >= 0 && value <= 1; }))
      return std::nullopt;
    rows.push_back(fmt::format("[{}]", fmt::join(numbers, ",")));
  }
  return '[' + joined(rows, ",") + ']';
}

Calibration read_table_calibration(const Text& file) {
  // The header shows the delimiter best, since other columns hold lists with marks of their own.
  for (const char delimiter : {',', ';', '\t'}) {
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
    calibration.whole_device = header->lists_a_device;
    calibration.warnings = header->warnings;
    for (const auto& [name, column] : header->instructions) {
      const Header own{header->row, header->qubit, {}, {}, column, {}, false, {}};
      for (std::size_t row = header->row + 1; row < table.rows(); ++row)
        calibration.by_instruction[name].push_back(block_in(table, own, row));
    }
    return calibration;
  }
  file.fail(
      "",
      R"(no header names the columns "Prob meas1 prep0" and "Prob meas0 prep1", or "Qubit" and "Readout error")");
}

}  // namespace kibu::io
