// CSV or TSV of string and count, and one shot a line.

#include "io/decoding/table.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "io/counts/experiment.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

struct Layout {
  std::size_t first_row = 0;
  std::size_t end_row = 0;
  std::size_t columns = 0;
  std::size_t key = 0;
  /// None if each row is one shot.
  std::optional<std::size_t> value;
  bool has_header = false;
};

/// The column whose heading holds the earliest of the names.
std::optional<std::size_t> column_named(const Table& table, std::size_t row,
                                        std::initializer_list<const char*> names,
                                        std::optional<std::size_t> except = std::nullopt) {
  for (const char* name : names) {
    for (std::size_t column = 0; column < table.cells_in(row); ++column) {
      if (column != except && contains(folded(table.cell(row, column)), name)) return column;
    }
  }
  return std::nullopt;
}

bool begins_with_digit(std::string_view cell) {
  return consists_of(cell.substr(0, 1), "0123456789") || looks_like_key(cell);
}

template <class Test>
bool holds_down(const Table& table, const Layout& layout, std::size_t column, Test test) {
  for (std::size_t row = layout.first_row; row < layout.end_row; ++row) {
    if (!test(table.cell(row, column), row - layout.first_row)) return false;
  }
  return true;
}

bool is_binary_column(const Table& table, const Layout& layout, std::size_t column, std::size_t shortest) {
  const std::size_t size = table.cell(layout.first_row, column).size();
  return size >= shortest && holds_down(table, layout, column, [&](std::string_view cell, std::size_t) {
           return cell.size() == size && consists_of(cell, "01 ");
         });
}

bool is_row_number(const Table& table, const Layout& layout, std::size_t column) {
  const int first = parse_index(table.cell(layout.first_row, column)).value_or(2);
  return first <= 1 && layout.end_row > layout.first_row + 2 &&
         holds_down(table, layout, column,
                    [&](std::string_view cell, std::size_t k) { return cell == std::to_string(first + k); });
}

void read_header(const Table& table, std::size_t row, Layout& layout) {
  const auto key = column_named(
      table, row,
      {"bitstring", "outcome", "state", "string", "bits", "key", "measurement", "result", "readout"});
  if (!key || table.filled_in(row) < std::min<std::size_t>(layout.columns, 2)) return;
  layout.has_header = true;
  layout.columns = table.cells_in(row);
  layout.key = *key;
  layout.value = column_named(
      table, row, {"count", "occurr", "frequen", "prob", "percent", "shots", "weight", "alpha", "value"},
      key);
  if (layout.value && is_row_number(table, layout, *layout.value) &&
      contains(folded(table.cell(row, *layout.value)), "shot"))
    layout.value.reset();
  if (layout.value || table.filled_in(row) == 1) return;
  const auto numbering = column_named(table, row, {"shot", "index", "time", "id"}, key);
  const std::size_t other = *key == 0 ? 1 : 0;
  if (numbering || is_row_number(table, layout, other)) return;
  if (table.filled_in(row) > 2)
    table.fail(row,
               "no column is named as the counts; name one \"count\" or \"probability\", or \"shot\" for "
               "shot numbers");
  layout.value = other;
}

void guess_columns(const Table& table, Layout& layout) {
  std::size_t first = 0;
  while (table.cell(layout.first_row, first).empty()) ++first;
  if (layout.columns - first == 3 && is_row_number(table, layout, first)) ++first;
  if (layout.columns - first > 2) {
    table.fail(layout.first_row,
               fmt::format("there are {} columns; add a header that names \"bitstring\" and \"count\"",
                           layout.columns));
  }
  layout.key = first;
  if (layout.columns - first == 1) return;
  layout.value = first + 1;
  if (is_binary_column(table, layout, first, 1) || !is_binary_column(table, layout, first + 1, 2)) return;
  layout.key = first + 1;
  layout.value = is_row_number(table, layout, first) ? std::nullopt : std::optional(first);
}

/// Titles and a header come before the first row that begins as data does, and a total may come last.
Layout find_rows(const Table& table, const Text& file) {
  Layout layout;
  const auto leading_cell = [&](std::size_t row) {
    return table.cell(row, table.cell(row, 0).empty() ? 1 : 0);
  };
  const auto is_data = [&](std::size_t row) {
    const std::string_view cell = leading_cell(row);
    if (begins_with_digit(cell))
      return !contains(cell, " ") || looks_like_key(cell) || parse_number(cell).has_value();
    const bool follows_header =
        row > 0 && table.cells_in(row) > 1 && column_named(table, row - 1, {"bitstring", "outcome"}) &&
        table.cells_in(row) == table.cells_in(row - 1) && table.filled_in(row - 1) > 1;
    return follows_header && !column_named(table, row, {"bitstring", "outcome", "state"});
  };
  while (layout.first_row < table.rows() && !is_data(layout.first_row)) ++layout.first_row;
  // A title can begin with a date, so a header further down overrules it.
  for (std::size_t row = layout.first_row; row + 1 < std::min(table.rows(), layout.first_row + 10); ++row) {
    if (!is_data(row) && column_named(table, row, {"bitstring"}) &&
        !looks_like_key(leading_cell(layout.first_row)))
      layout.first_row = row + 1;
  }
  if (layout.first_row == table.rows())
    file.fail("", "there are no counts in it; expected rows such as \"0110,412\", or one bit string a line");
  layout.end_row = table.rows();
  const std::string last = folded(leading_cell(layout.end_row - 1));
  if (layout.end_row > layout.first_row + 1 && (contains(last, "total") || last == "sum")) --layout.end_row;
  layout.columns = table.filled_in(layout.first_row);
  return layout;
}

/// Whether every row is groups of bits alone: "0,1,1,0", or "01 10" with a space between registers.
bool is_grid_of_bits(const Table& table, const Layout& layout) {
  const bool spaced = table.delimiter() == ' ';
  if (layout.columns < 2) return false;
  for (std::size_t column = 0; column < layout.columns; ++column) {
    if (!is_binary_column(table, layout, column, 1) ||
        (!spaced && table.cell(layout.first_row, column).size() > 1))
      return false;
  }
  // A count of 1 or 10 is binary too, but a table of counts lists no string twice.
  std::set<std::string> leading;
  for (std::size_t row = layout.first_row; row < layout.end_row; ++row) {
    std::string key;
    for (std::size_t column = 0; column + 1 < layout.columns; ++column) key += table.cell(row, column);
    if (!leading.insert(key).second || starts_with(table.cell(row, layout.columns - 1), "0")) return true;
  }
  return !spaced && layout.columns > 2;
}

/// 1,234 or 1.234 or 1 234, without the marks.
std::optional<double> grouped_number(std::string_view cell) {
  std::string plain(cell);
  for (const std::string_view space : {"\xC2\xA0", "\xE2\x80\xAF"}) {
    for (std::size_t at = 0; (at = plain.find(space)) != std::string::npos;)
      plain.replace(at, space.size(), " ");
  }
  const std::vector<std::string> groups = split(plain, ",. '");
  const auto is_triple = [](const std::string& group) {
    return group.size() == 3 && consists_of(group, "0123456789");
  };
  if (groups.size() < 2 || groups[0].size() > 3 || groups[0][0] == '0' ||
      !std::all_of(groups.begin() + 1, groups.end(), is_triple))
    return std::nullopt;
  return parse_number(joined(groups, ""));
}

/// Whether "1,234" means 1234 in this column: all else is whole, and as decimals it is no distribution.
bool has_thousands_marks(const Table& table, const Layout& layout, std::size_t column) {
  double total = 0;
  bool any = false;
  const bool all = holds_down(table, layout, column, [&](std::string_view cell, std::size_t) {
    const bool whole = consists_of(cell, "0123456789");
    any = any || !whole;
    total += parse_number(cell).value_or(1e9);
    return whole || grouped_number(cell).has_value();
  });
  return all && any && std::abs(total - 100) > 0.05;
}

Stated read_columns(const Table& table, const Layout& layout, const Text& file) {
  Stated stated;
  const bool grouped = layout.value && has_thousands_marks(table, layout, *layout.value);
  if (grouped)
    stated.warnings.push_back(file.name + ": marks inside the counts were read as thousands separators");
  // Where blanks separate the columns, all but the last are registers of the key.
  const bool spaced_key = table.delimiter() == ' ' && layout.key == 0 && layout.value == layout.columns - 1;
  for (std::size_t row = layout.first_row; row < layout.end_row; ++row) {
    if (table.filled_in(row) > layout.columns ||
        table.filled_in(row) <= std::max(layout.key, layout.value.value_or(0))) {
      table.fail(
          row, fmt::format("expected {} cells, found {}; the row may be cut short or hold a stray delimiter",
                           layout.columns, table.filled_in(row)));
    }
    const std::string_view key = table.cell(row, layout.key);
    const std::string_view last = spaced_key ? table.cell(row, layout.columns - 2) : key;
    stated.written.keys.emplace_back(key.data(), last.data() + last.size() - key.data());
    if (!layout.value) continue;
    const std::string_view cell = table.cell(row, *layout.value);
    const std::optional<double> value =
        grouped && grouped_number(cell) ? grouped_number(cell) : parse_number(cell);
    if (!value) table.fail(row, "expected a count or a probability, found " + in_quotes(cell));
    stated.values.push_back(*value);
  }
  return stated;
}

Stated read_grid(const Table& table, const Layout& layout, const Text& file) {
  check_width(file, table.place(layout.first_row), layout.columns);
  Stated stated;
  stated.order = BitOrder::left;
  stated.strings = BitStrings(static_cast<int>(layout.columns));
  for (std::size_t row = layout.first_row; row < layout.end_row; ++row) {
    if (table.filled_in(row) != layout.columns)
      table.fail(row, fmt::format("expected {} bits, found {}", layout.columns, table.filled_in(row)));
    const std::size_t index = stated.strings.append_zeros();
    for (std::size_t column = 0; column < layout.columns; ++column) {
      if (table.cell(row, column) == "1") stated.strings.flip(index, static_cast<int>(column));
    }
  }
  return stated;
}

Stated read_table(const Text& file, bool one_column) {
  const auto table = std::make_shared<Table>(file, one_column ? '\n' : '\0');
  Layout layout = find_rows(*table, file);
  const bool spaced = table->delimiter() == ' ';
  if (layout.first_row > 0 && !spaced) read_header(*table, layout.first_row - 1, layout);
  if (!layout.has_header && is_grid_of_bits(*table, layout))
    return spaced ? read_table(file, true) : read_grid(*table, layout, file);
  if (spaced && layout.columns > 2) {
    layout.value = layout.columns - 1;
  } else if (!layout.has_header) {
    guess_columns(*table, layout);
  }
  Stated stated = read_columns(*table, layout, file);
  stated.written.place = [table, first = layout.first_row](std::size_t k) { return table->place(first + k); };
  return stated;
}

}  // namespace

Found find_in_table(const Text& file, const std::string& format) {
  const bool stim = format == "stim" ||
                    (format == "auto" && (ends_with(file.name, ".01") || ends_with(file.name, ".01.gz")));
  return {"csv", "", [&file, stim, one_column = stim || format == "shots"] {
            Stated stated = read_table(file, one_column);
            if (stim) stated.order = BitOrder::left;
            return stated;
          }};
}

}  // namespace kibu::io
