// CSV or TSV of strings or bits, with counts or as one shot a row.

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/names.hpp"
#include "io/counts/table_layout.hpp"

namespace kibu::io {
namespace {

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
      : file_(file), table_(file, one_column ? '\n' : '\0'), rows_(find_rows(table_, file, found)) {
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
