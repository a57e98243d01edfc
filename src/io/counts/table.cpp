// CSV or TSV of strings or bits, with counts or as one shot a row.

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/table_layout.hpp"

namespace kibu::io {
namespace {

bool begins_with_digit(std::string_view cell) {
  return consists_of(cell.substr(0, 1), "0123456789") || looks_like_key(cell);
}

std::vector<std::string> cells_of(const Table& table, std::size_t row) {
  std::vector<std::string> cells(table.cells_in(row));
  for (std::size_t column = 0; column < cells.size(); ++column) cells[column] = table.cell(row, column);
  return cells;
}

bool has_heading(const Table& table, std::size_t row, Words words) {
  const std::vector<std::string> cells = cells_of(table, row);
  return std::any_of(cells.begin(), cells.end(), [&](const std::string& cell) {
    return std::any_of(words.begin(), words.end(),
                       [&](std::string_view word) { return contains(folded(cell), word); });
  });
}

/// A table of counts lists no string twice, and none with a count of 0.
bool repeats_or_ends_in_zero(const Table& table, const Rows& rows) {
  std::set<std::string> leading;
  for (std::size_t row = rows.first; row < rows.end; ++row) {
    std::string key;
    for (std::size_t column = 0; column + 1 < rows.columns; ++column) key += table.cell(row, column);
    if (!leading.insert(key).second || starts_with(table.cell(row, rows.columns - 1), "0")) return true;
  }
  return false;
}

/// Titles and a header come before the first row that begins as data does, and a total may come last.
class RowFinder {
 public:
  RowFinder(const Table& table, const Text& file) : table_(table), file_(file) {}

  Rows find(Findings& found) {
    while (rows_.first < table_.rows() && !is_data(rows_.first)) ++rows_.first;
    // A title can begin with a date, so a header further down overrules it.
    for (std::size_t row = rows_.first; row + 1 < std::min(table_.rows(), rows_.first + 10); ++row) {
      if (!is_data(row) && has_heading(table_, row, {"bitstring"}) &&
          !looks_like_key(leading_cell(rows_.first)))
        rows_.first = row + 1;
    }
    if (rows_.first == table_.rows())
      file_.fail("",
                 "there are no counts in it; expected rows such as \"0110,412\", or one bit string a line");
    rows_.end = table_.rows();
    const std::string last = folded(leading_cell(rows_.end - 1));
    if (rows_.size() > 1 && (contains(last, "total") || last == "sum")) --rows_.end;
    rows_.columns = table_.filled_in(rows_.first);
    if (is_numbered_header()) ++rows_.first;
    read_headings();
    for (std::size_t row = 0; row < rows_.first; ++row) judge_title(row, found);
    return rows_;
  }

 private:
  std::string_view leading_cell(std::size_t row) const {
    return table_.cell(row, table_.cell(row, 0).empty() ? 1 : 0);
  }

  bool is_data(std::size_t row) const {
    const std::string_view cell = leading_cell(row);
    if (begins_with_digit(cell))
      return !contains(cell, " ") || looks_like_key(cell) || parse_number(cell).has_value();
    if (bit_in(cell) >= 0) return true;
    if (row == 0 || table_.cells_in(row) < 2 || table_.cells_in(row) != table_.cells_in(row - 1) ||
        table_.filled_in(row - 1) < 2)
      return false;
    if (has_heading(table_, row - 1, {"bitstring", "outcome"}) &&
        !has_heading(table_, row, {"bitstring", "outcome", "state"}))
      return true;
    bool keyed = false;
    for (std::size_t column = 0; column < table_.cells_in(row); ++column) {
      const std::string_view heading = table_.cell(row - 1, column);
      if (begins_with_digit(heading) && !label_in(heading)) return false;
      keyed =
          keyed || (!begins_with_digit(heading) && table_.cells_in(row) > 2 &&
                    (rank_as_key(heading) || label_in(heading)) && looks_like_key(table_.cell(row, column)));
    }
    return keyed;
  }

  /// pandas heads unnamed columns with their numbers, and people head columns of bits with their qubits.
  bool is_numbered_header() const {
    const Rows below{rows_.first + 1, rows_.end, rows_.columns, {}};
    const bool indexed = table_.cell(rows_.first, 0).empty();
    if (rows_.size() < 2 || (indexed && table_.cell(below.first, 0).empty())) return false;
    std::set<int> numbers;
    for (std::size_t column = indexed ? 1 : 0; column < rows_.columns; ++column) {
      const std::string_view cell = table_.cell(rows_.first, column);
      const int number = parse_index(cell).value_or(-1);
      if (std::to_string(number) != cell || number < 0 || !numbers.insert(number).second) return false;
    }
    if (indexed) return true;
    const auto is_bit = [](std::string_view cell, std::size_t) { return bit_in(cell) >= 0; };
    for (std::size_t column = 0; column < rows_.columns; ++column) {
      if (!holds_down(table_, below, column, is_bit)) return false;
    }
    const auto largest = static_cast<std::size_t>(*numbers.rbegin());
    return numbers.size() > 1 && largest > 1 &&
           (largest + 1 == numbers.size() || repeats_or_ends_in_zero(table_, below));
  }

  /// A title's words could pass for headings between blanks, or in a comment, so those must be plain.
  static bool is_plain_header(const std::vector<std::string>& names) {
    const auto labels = std::count_if(names.begin(), names.end(),
                                      [](const std::string& name) { return label_in(name).has_value(); });
    const auto any_is = [&](auto rank) {
      return std::any_of(names.begin(), names.end(),
                         [&](const std::string& name) { return rank(name).has_value(); });
    };
    return (labels > 1 && 2 * static_cast<std::size_t>(labels) > names.size()) ||
           (names.size() > 1 && any_is(rank_as_key) && any_is(rank_as_value));
  }

  void read_headings() {
    const char delimiter = table_.delimiter();
    std::vector<std::string> names = rows_.first > 0 ? cells_of(table_, rows_.first - 1)
                                                     : split(table_.comment(), std::string(1, delimiter));
    if (delimiter == ' ' || rows_.first == 0) {
      // A printed data frame has no heading over its index.
      if (delimiter == ' ' && names.size() + 1 == rows_.columns && table_.cell(rows_.first, 0) == "0" &&
          table_.cell(rows_.end - 1, 0) == std::to_string(rows_.size() - 1) && rows_.size() > 2)
        names.insert(names.begin(), "");
      if (names.size() != rows_.columns || !is_plain_header(names)) return;
    } else if (table_.filled_in(rows_.first - 1) < std::min<std::size_t>(rows_.columns, 2)) {
      return;
    }
    const bool keyed = std::any_of(names.begin(), names.end(),
                                   [](const std::string& name) { return rank_as_key(name).has_value(); });
    if (keyed) rows_.columns = names.size();
    if (names.size() < rows_.columns) return;
    names.resize(rows_.columns);
    rows_.headings = std::move(names);
  }

  /// Whether the text is a key like the other one but for a slip, such as a letter O.
  static bool is_mistyped(std::string_view text, std::string_view key) {
    if (!consists_of(key, "01 ") || text.empty()) return false;
    const auto bits = static_cast<std::size_t>(std::count_if(text.begin(), text.end(), [](char c) {
      return contains("01 OoIl", {&c, 1});
    }));
    return bits + 1 >= key.size() && text.size() <= key.size() + 3 && 3 * bits >= 2 * text.size();
  }

  void judge_title(std::size_t row, Findings& found) const {
    if (table_.filled_in(row) != table_.filled_in(rows_.first)) return;
    std::size_t numbers = 0;
    bool mistyped = false;
    for (std::size_t column = 0; column < table_.filled_in(row); ++column) {
      const std::string_view cell = table_.cell(row, column);
      const std::string_view below = table_.cell(rows_.first, column);
      if (parse_number(cell) && parse_number(below)) {
        ++numbers;
      } else {
        mistyped = mistyped || is_mistyped(cell, below);
      }
    }
    if (numbers + 1 != table_.filled_in(row) || table_.cell(row, 0).empty()) return;
    const std::string_view first = table_.cell(row, 0);
    if (mistyped || (numbers > 1 && 2 * numbers > rows_.columns && bit_in(table_.cell(row, 1)) >= 0 &&
                     bit_in(table_.cell(row, 2)) >= 0 && first.size() == 1)) {
      table_.fail(row, "it looks like data, but " + in_quotes(first) +
                           " is not a bit string; correct it, or remove the line");
    }
    const bool is_header = row + 1 == rows_.first && rank_as_key(first);
    if (numbers > 0 && !is_header && !names_metadata(first) &&
        !has_word(first, {"shots", "run", "job", "experiment", "circuit", "year"})) {
      found.warnings.emplace_back("row_left_out",
                                  fmt::format("{} ({}) has the shape of data, but was left out as a title",
                                              table_.place(row), in_quotes(first)));
    }
  }

  const Table& table_;
  const Text& file_;
  Rows rows_;
};

/// 1,234 or 1.234 or 1 234, without the marks.
std::optional<double> grouped_number(std::string_view cell) {
  std::string plain(cell);
  // No-break spaces, also as a Windows code page leaves them.
  for (const std::string_view space : {"\u00A0", "\u202F", "\uFFFD"}) {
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
bool has_thousands_marks(const Table& table, const Rows& rows, std::size_t column) {
  double total = 0;
  bool any = false;
  const bool all = holds_down(table, rows, column, [&](std::string_view cell, std::size_t) {
    const bool whole = consists_of(cell, "0123456789");
    any = any || !whole;
    total += parse_number(cell).value_or(1e9);
    return whole || grouped_number(cell).has_value();
  });
  return all && any && std::abs(total - 100) > 0.05;
}

struct Group {
  std::string name;
  std::vector<std::uint32_t> rows;
};

class TableReader {
 public:
  TableReader(const Text& file, bool one_column, const Wanted& wanted, Findings& found)
      : file_(file), table_(file, one_column ? '\n' : '\0'), rows_(RowFinder(table_, file).find(found)) {
    const bool spaced_grid = table_.delimiter() == ' ' && rows_.headings.empty() &&
                             consists_of(table_.cell(rows_.first, 0), "01") && is_grid_of_bits(table_, rows_);
    if (!spaced_grid) {
      columns_ = find_columns(table_, rows_, wanted, found);
      for (const std::size_t column : columns_.values) {
        if (has_thousands_marks(table_, rows_, column)) with_thousands_marks_.insert(column);
      }
      return;
    }
    columns_.key = 0;
    columns_.key_end = rows_.columns - 1;
    if (table_.cell(rows_.first, columns_.key_end).data() - table_.cell(rows_.first, 0).data() ==
            static_cast<std::ptrdiff_t>(2 * columns_.key_end) &&
        table_.cell(rows_.first, columns_.key_end).size() == 1) {
      columns_.order_doubt =
          "single bits between blanks may be Qiskit's registers, or NumPy's columns with bit 0 first";
    }
  }

  const std::vector<std::size_t>& value_columns() const { return columns_.values; }
  const std::vector<std::string>& headings() const { return rows_.headings; }

  /// In the order of their first rows.
  std::vector<Group> groups() const {
    std::vector<Group> groups;
    std::map<std::string, std::size_t> places;
    for (std::size_t row = rows_.first; row < rows_.end; ++row) {
      std::string name;
      for (const std::size_t column : columns_.groups)
        name.append(name.empty() ? "" : ", ").append(table_.cell(row, column));
      const auto [place, is_new] = places.try_emplace(name, groups.size());
      if (is_new) groups.push_back({name, {}});
      groups[place->second].rows.push_back(static_cast<std::uint32_t>(row));
    }
    return groups;
  }

  bool numbers_its_experiments() const {
    return columns_.groups.size() == 1 && columns_.values.size() < 2 &&
           has_word(rows_.headings[columns_.groups[0]], {"experiment", "exp", "circuit", "pub"});
  }

  Stated read(const Group& group, std::optional<std::size_t> values) const {
    Stated stated;
    stated.order_doubt = columns_.order_doubt;
    stated.shots = columns_.shots > 0 ? columns_.shots : 0;
    stated.lists_each_once = true;
    stated.written.place = [this, &group](std::size_t k) { return table_.place(group.rows[k]); };
    const std::size_t last =
        std::max({columns_.key_end, values.value_or(0), columns_.bits.empty() ? 0 : columns_.bits.back()});
    for (const std::size_t row : group.rows) {
      if (table_.filled_in(row) > rows_.columns || table_.filled_in(row) <= last) {
        table_.fail(
            row,
            fmt::format("expected {} cells, found {}; the row may be cut short or hold a stray delimiter",
                        rows_.columns, table_.filled_in(row)));
      }
      if (!columns_.key) continue;
      const std::string_view key = table_.cell(row, *columns_.key);
      const std::string_view end = table_.cell(row, columns_.key_end);
      stated.written.keys.emplace_back(key.data(), end.data() + end.size() - key.data());
    }
    if (!columns_.key) read_bits(group, stated);
    if (values) read_values(group, *values, stated);
    return stated;
  }

 private:
  void read_bits(const Group& group, Stated& stated) const {
    check_width(file_, table_.place(rows_.first), columns_.bits.size());
    stated.order = BitOrder::left;
    stated.strings = BitStrings(static_cast<int>(columns_.bits.size()), group.rows.size());
    for (std::size_t k = 0; k < group.rows.size(); ++k) {
      for (int bit = 0; bit < stated.strings.width(); ++bit) {
        const std::string_view cell = table_.cell(group.rows[k], columns_.bits[bit]);
        if (bit_in(cell) < 0)
          table_.fail(group.rows[k], not_a_bit(parse_number(cell).value_or(0), in_quotes(cell)));
        if (bit_in(cell) == 1) stated.strings.flip(k, bit);
      }
    }
    if (rows_.headings.empty()) return;
    for (const std::size_t column : columns_.bits) stated.labels.push_back(rows_.headings[column]);
  }

  void read_values(const Group& group, std::size_t column, Stated& stated) const {
    const bool grouped = with_thousands_marks_.count(column) > 0;
    if (grouped)
      stated.warnings.emplace_back("thousands_separators",
                                   "marks inside the counts were read as thousands separators");
    for (const std::size_t row : group.rows) {
      const std::string_view cell = table_.cell(row, column);
      const std::optional<double> value =
          grouped && grouped_number(cell) ? grouped_number(cell) : parse_number(cell);
      if (!value) table_.fail(row, "expected a count or a probability, found " + in_quotes(cell));
      stated.values.push_back(*value);
    }
  }

  const Text& file_;
  Table table_;
  Rows rows_;
  Columns columns_;
  std::set<std::size_t> with_thousands_marks_;
};

/// Puts each group at its own number, with empty ones between. Nothing changes unless all are small numbers.
void place_by_number(std::vector<Group>& groups) {
  const auto number_of = [](const Group& group) {
    return static_cast<std::size_t>(parse_index(group.name).value_or(max_experiments));
  };
  std::map<std::size_t, Group*> numbered;
  for (Group& group : groups) numbered[number_of(group)] = &group;
  if (numbered.size() < groups.size() || numbered.rbegin()->first >= max_experiments / 10) return;
  std::vector<Group> placed(numbered.rbegin()->first + 1);
  for (const auto& [number, group] : numbered) placed[number] = std::move(*group);
  groups = std::move(placed);
}

}  // namespace

int bit_in(std::string_view cell) {
  if (cell.size() == 1) return cell[0] == '0' || cell[0] == '1' ? cell[0] - '0' : -1;
  if (cell.size() > 1 && cell[1] == '.' && cell.find_first_not_of("0e+", 2) == std::string_view::npos)
    return cell.size() == 5 ? -1 : bit_in(cell.substr(0, 1));  // "1.000" is a thousand
  if (is_any_of(cell, {"True", "true", "TRUE"})) return 1;
  return is_any_of(cell, {"False", "false", "FALSE"}) ? 0 : -1;
}

bool is_binary_column(const Table& table, const Rows& rows, std::size_t column, std::size_t shortest) {
  const std::size_t size = table.cell(rows.first, column).size();
  return size >= shortest && holds_down(table, rows, column, [&](std::string_view cell, std::size_t) {
           return cell.size() == size && consists_of(cell, "01 ");
         });
}

bool is_grid_of_bits(const Table& table, const Rows& rows) {
  const bool spaced = table.delimiter() == ' ';
  const bool spelt_out = table.cell(rows.first, 0).size() > 1 && bit_in(table.cell(rows.first, 0)) >= 0;
  if (rows.columns < 2 && !spelt_out) return false;
  const auto is_bit = [](std::string_view cell, std::size_t) { return bit_in(cell) >= 0; };
  for (std::size_t column = 0; column < rows.columns; ++column) {
    if (spaced && !spelt_out ? !is_binary_column(table, rows, column, 1)
                             : !holds_down(table, rows, column, is_bit))
      return false;
  }
  return spelt_out || (!spaced && rows.columns > 2) || repeats_or_ends_in_zero(table, rows);
}

Findings find_in_table(const Text& file, const Wanted& wanted) {
  const bool stim =
      wanted.format == "stim" ||
      (wanted.format == "auto" && (ends_with(file.name, ".01") || ends_with(file.name, ".01.gz")));
  Findings found;
  const auto reader =
      std::make_shared<const TableReader>(file, stim || wanted.format == "shots", wanted, found);
  const auto groups = std::make_shared<std::vector<Group>>(reader->groups());
  if (reader->numbers_its_experiments()) place_by_number(*groups);
  std::vector<std::optional<std::size_t>> values(reader->value_columns().begin(),
                                                 reader->value_columns().end());
  if (values.empty()) values.emplace_back();
  if (!wanted.table.empty() &&
      (!values[0] || reader->headings().empty() || reader->headings()[*values[0]] != wanted.table)) {
    found.left_out = reader->headings();
    return found;
  }
  const std::string format = stim ? "stim" : (values[0] || !reader->headings().empty() ? "csv" : "shots");
  for (const Group& group : *groups) {
    for (const std::optional<std::size_t> column : values) {
      const std::string name =
          column && values.size() > 1
              ? joined(split(group.name + '\n' + reader->headings()[*column], "\n"), ", ")
              : group.name;
      const auto read = [reader, groups, &group, column, stim, &file] {
        if (group.rows.empty()) file.fail("", "no row belongs to that experiment");
        Stated stated = reader->read(group, column);
        if (stim) stated.order = BitOrder::left;
        return stated;
      };
      found.experiments.push_back({format, name, read, group.rows.empty()});
    }
  }
  return found;
}

}  // namespace kibu::io
