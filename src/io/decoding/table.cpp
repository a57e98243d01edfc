#include "io/decoding/table.hpp"

#include <algorithm>
#include <array>
#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"

namespace kibu::io {
namespace {

constexpr std::size_t max_cells = 200'000'000;

/// Without the marks that keep a spreadsheet from taking a cell for a number: ="0110", '0110 and '0110'.
std::string_view unwrapped(std::string_view cell) {
  cell = trimmed(cell);
  if (starts_with(cell, "=\"")) cell.remove_prefix(1);
  while (!cell.empty() && (cell.front() == '"' || cell.front() == '\'')) cell.remove_prefix(1);
  while (!cell.empty() && (cell.back() == '"' || cell.back() == '\'')) cell.remove_suffix(1);
  return trimmed(cell);
}

bool is_spreadsheet_error(std::string_view text) {
  constexpr std::array<std::string_view, 7> errors{"#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
                                                   "#NUM!",   "#REF!", "#VALUE!"};
  return std::any_of(errors.begin(), errors.end(),
                     [&](std::string_view error) { return starts_with(text, error); });
}

/// Reads one row at a time.
class Scanner {
 public:
  Scanner(std::string_view text, char delimiter) : text_(text), delimiter_(delimiter) {}

  bool done() const { return at_ >= text_.size(); }
  std::string_view rest() const { return text_.substr(at_); }
  std::uint32_t line() const { return line_; }
  bool quote_left_open() const { return open_; }

  /// Appends the row's cells, or nothing for a blank row or a comment. Stops once there are `limit` cells.
  void read_row(std::vector<std::string_view>& cells, std::size_t limit) {
    const std::size_t first = cells.size();
    const bool comment = text_[at_] == '#' && !is_spreadsheet_error(rest());
    bool filled = false;
    do {
      const std::string_view cell = unwrapped(read_cell(!comment));
      filled = filled || !cell.empty();
      if (!cell.empty() || delimiter_ != ' ') cells.push_back(cell);
    } while (!done() && !is_line_end(text_[at_]) && cells.size() < limit && ++at_ > 0);
    at_ += text_.substr(std::min(at_, text_.size()), 2) == "\r\n" ? 2 : 1;
    ++line_;
    const bool names_a_column = cells.size() > first + 1 && cells[first] == "#";
    if (!filled || (comment && !(names_a_column && delimiter_ != ' '))) cells.resize(first);
  }

 private:
  static bool is_line_end(char c) { return c == '\n' || c == '\r'; }

  std::string_view read_cell(bool honours_quotes) {
    const std::size_t begin = at_;
    while (!done() && text_[at_] == ' ' && delimiter_ != ' ') ++at_;
    while (honours_quotes && !done() && text_[at_] == '"') {
      const std::size_t closing = text_.find('"', at_ + 1);
      open_ = closing == std::string_view::npos;
      const std::size_t end = open_ ? text_.size() : closing + 1;
      line_ += static_cast<std::uint32_t>(std::count(&text_[at_], text_.data() + end, '\n'));
      at_ = end;
    }
    while (!done() && text_[at_] != delimiter_ && !is_line_end(text_[at_])) ++at_;
    return text_.substr(begin, at_ - begin);
  }

  std::string_view text_;
  char delimiter_;
  std::size_t at_ = 0;
  std::uint32_t line_ = 1;
  bool open_ = false;
};

/// An upper bound, without storing any.
std::size_t count_cells(std::string_view text, char delimiter) {
  if (delimiter != ' ')
    return std::count_if(text.begin(), text.end(), [&](char c) { return c == delimiter || c == '\n'; });
  std::size_t cells = 0;
  for (std::size_t at = 1; at < text.size(); ++at) cells += text[at] <= ' ' && text[at - 1] > ' ' ? 1 : 0;
  return cells;
}

/// The delimiter that gives most of the first rows the same number of cells. Commas come late, since in a
/// file of semicolons they are decimal marks, and blanks serve only if nothing else does.
char detect_delimiter(std::string_view text) {
  char best = '\n';
  std::size_t best_rows = 0;
  for (const char candidate : {'\t', ';', ',', ' '}) {
    Scanner scanner(text.substr(0, 1 << 20), candidate);
    std::map<std::size_t, std::size_t> rows_with;
    std::size_t sampled = 0;
    for (std::vector<std::string_view> cells; sampled < 64 && !scanner.done(); cells.clear()) {
      scanner.read_row(cells, 1 << 16);
      // Titles do not vote: a row counts only if some cell begins as data does.
      const auto is_data = [](std::string_view cell) {
        return !cell.empty() && cell.front() >= '0' && cell.front() <= '9';
      };
      if (std::none_of(cells.begin(), cells.end(), is_data)) continue;
      ++rows_with[cells.size()];
      ++sampled;
    }
    for (const auto& [cells, rows] : rows_with) {
      if (cells > 1 && 2 * rows >= sampled && rows > best_rows && (candidate != ' ' || best == '\n')) {
        best = candidate;
        best_rows = rows;
      }
    }
  }
  return best;
}

}  // namespace

Table::Table(const Text& text, char delimiter) : text_(text), delimiter_(delimiter) {
  const std::string_view content = text.content;
  const bool declared = content.size() > 4 && lowered(content.substr(0, 4)) == "sep=";  // Excel's own hint
  if (delimiter_ == '\0') delimiter_ = declared ? content[4] : detect_delimiter(content);
  const std::string too_many = fmt::format("it has more than the limit of {} cells", max_cells);
  if (content.size() > max_cells && count_cells(content, delimiter_) > max_cells) text.fail("", too_many);
  Scanner scanner(content, delimiter_);
  while (!scanner.done()) {
    const Row row{static_cast<std::uint32_t>(cells_.size()), scanner.line()};
    if (rows_.empty() && starts_with(scanner.rest(), "#"))
      comment_ = scanner.rest().substr(1, scanner.rest().find_first_of("\r\n") - 1);
    scanner.read_row(cells_, max_cells);
    if (scanner.quote_left_open())
      text.fail(fmt::format("line {}", row.line),
                "a quote is never closed; the file may have been cut short");
    if (cells_.size() >= max_cells) text.fail("", too_many);
    if (declared && row.line == 1) cells_.clear();
    if (cells_.size() > row.first_cell) rows_.push_back(row);
  }
  rows_.push_back({static_cast<std::uint32_t>(cells_.size()), scanner.line()});
}

std::size_t Table::filled_in(std::size_t row) const {
  std::size_t count = cells_in(row);
  while (count > 0 && cell(row, count - 1).empty()) --count;
  return count;
}

std::string Table::place(std::size_t row) const { return fmt::format("line {}", rows_[row].line); }

}  // namespace kibu::io
