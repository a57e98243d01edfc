#pragma once

#include <string_view>
#include <vector>

#include "io/decoding/input.hpp"

namespace kibu::io {

/// Delimited text. The delimiter is detected; blank rows and # comments are left out; cells are trimmed and
/// unquoted. The text must outlive it.
class Table {
 public:
  /// With `delimiter` given, that one is used. A space means any run of blanks, and '\n' a single column.
  explicit Table(const Text& text, char delimiter = '\0');

  char delimiter() const { return delimiter_; }
  std::size_t rows() const { return rows_.size() - 1; }
  std::size_t cells_in(std::size_t row) const { return rows_[row + 1].first_cell - rows_[row].first_cell; }
  /// The same without empty cells at the end.
  std::size_t filled_in(std::size_t row) const;
  /// Empty beyond the row's end.
  std::string_view cell(std::size_t row, std::size_t column) const {
    return column < cells_in(row) ? cells_[rows_[row].first_cell + column] : std::string_view();
  }

  /// The last comment before the first row, where NumPy writes a header.
  std::string_view comment() const { return comment_; }
  std::string place(std::size_t row) const;
  [[noreturn]] void fail(std::size_t row, const std::string& message) const {
    text_.fail(place(row), message);
  }

 private:
  struct Row {
    std::uint32_t first_cell;
    std::uint32_t line;
  };

  const Text& text_;
  char delimiter_;
  std::string_view comment_;
  std::vector<std::string_view> cells_;
  std::vector<Row> rows_;
};

}  // namespace kibu::io
