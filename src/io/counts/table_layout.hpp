#pragma once

// Which rows of a table hold data, and what each of its columns is for.

#include "io/counts/experiment.hpp"
#include "io/decoding/table.hpp"

namespace kibu::io {

struct Rows {
  std::size_t first = 0;
  std::size_t end = 0;
  /// The cells of a row.
  std::size_t columns = 0;
  /// One for each column, or none.
  std::vector<std::string> headings;

  std::size_t size() const { return end - first; }
};

/// Every column is in one of these, is known metadata, or is named in the findings.
struct Columns {
  /// The string stands in one column, or in a column for each bit.
  std::optional<std::size_t> key;
  std::vector<std::size_t> bits;
  /// Where blanks separate the columns, the key's registers reach up to this one.
  std::size_t key_end = 0;
  /// An experiment for each; none if a row is one shot.
  std::vector<std::size_t> values;
  /// These tell experiments apart.
  std::vector<std::size_t> groups;
  double shots = 0;
  std::string order_doubt;
};

/// 0 or 1, however a program has written it; -1 for anything else.
int bit_in(std::string_view cell);

template <class Test>
bool holds_down(const Table& table, const Rows& rows, std::size_t column, Test test) {
  for (std::size_t row = rows.first; row < rows.end; ++row) {
    if (!test(table.cell(row, column), row - rows.first)) return false;
  }
  return true;
}

/// Whether every cell is 0 and 1 of one length, which is at least `shortest`.
bool is_binary_column(const Table& table, const Rows& rows, std::size_t column, std::size_t shortest);

/// Whether every row is groups of bits alone: "0,1,1,0", or "01 10" with a space between registers.
bool is_grid_of_bits(const Table& table, const Rows& rows);

/// The place of the heading's word among those for a column of strings, or of values; nothing if it has none.
std::optional<std::size_t> rank_as_key(std::string_view heading);
std::optional<std::size_t> rank_as_value(std::string_view heading);

/// Whether the name is that of something that says nothing about the outcomes.
bool names_metadata(std::string_view name);

Columns find_columns(const Table& table, const Rows& rows, const Wanted& wanted, Findings& found);

}  // namespace kibu::io
