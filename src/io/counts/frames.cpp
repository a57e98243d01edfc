// pandas' layouts in JSON become tables, so that one set of rules decides what their columns are.

#include <algorithm>
#include <map>

#include "core/text/text.hpp"
#include "io/counts/table_layout.hpp"

namespace kibu::io {
namespace {

using Cells = std::vector<std::string>;

/// Lists of bits stay legible, and anything else that is nested only keeps its place.
std::string cell_of(const Json& value) {
  if (value.is_null()) return "";
  if (value.is_object()) return "...";
  if (!value.is_array()) return value.is_string() ? std::string(value.text()) : value.describe();
  Cells items;
  for (const Json& item : value.items()) items.push_back(item.size() > 0 ? "..." : cell_of(item));
  return '(' + joined(items, " ") + ')';
}

struct Frame {
  Cells headings;
  std::vector<Cells> rows;

  void set(std::size_t row, std::size_t column, const Json& value) {
    rows.resize(std::max(rows.size(), row + 1), Cells(headings.size()));
    rows[row][column] = cell_of(value);
  }

  /// Whether a column is named as strings and holds some, or several are numbered and hold bits.
  bool has_outcomes() const {
    std::size_t bits = 0;
    for (std::size_t column = 0; !rows.empty() && column < headings.size(); ++column) {
      const std::string& top = rows[0][column];
      const bool named = is_any_of(folded(headings[column]),
                                   {"bitstring", "bitstrings", "outcome", "outcomes", "state", "states"});
      if (looks_like_key(top) && (named || (rank_as_key(headings[column]) && top.size() > 1 &&
                                            consists_of(top, "01 ") && !names_metadata(headings[column]))))
        return true;
      const auto is_bit = [&](const Cells& row) { return bit_in(row[column]) >= 0; };
      bits += label_in(headings[column]) && rows.size() > 2 && std::all_of(rows.begin(), rows.end(), is_bit)
                  ? 1
                  : 0;
    }
    return bits > 1;
  }

  /// With an index, since a header of bare numbers is plain only so.
  std::string as_table() const {
    std::string text = "sep=\t";
    for (std::size_t row = 0; row <= rows.size(); ++row) {
      text += '\n' + (row == 0 ? "" : std::to_string(row - 1));
      for (const std::string& cell : row == 0 ? headings : rows[row - 1])
        text += '\t' + joined(split(cell, "\t\r\n\""), " ");
    }
    return text;
  }
};

/// Keys such as pandas gives its rows: numbers without leading zeros, which no two columns could share by
/// chance.
bool is_indexed(const std::vector<Json::Member>& members) {
  return std::all_of(members.begin(), members.end(), [](const Json::Member& member) {
    return std::to_string(parse_index(member.key).value_or(-1)) == member.key;
  });
}

bool is_flat(const Json& node) {
  const std::vector<Json::Member> members = node.members();
  return std::none_of(members.begin(), members.end(), [](const Json::Member& member) {
    return member.value.is_object() && looks_like_key(member.value.first_key());
  });
}

std::optional<Frame> from_records(const std::vector<Json>& records) {
  if (!records.front().is_object() || records.front().size() > 2 * max_width || !is_flat(records.front()))
    return std::nullopt;
  Frame frame;
  std::map<std::string_view, std::size_t> places;
  for (const auto& [name, value] : records.front().members()) {
    if (value.size() > 0 && (names_shots(folded(name)) || rank_as_value(name))) return std::nullopt;
    if (places.emplace(name, places.size()).second) frame.headings.emplace_back(name);
  }
  for (std::size_t row = 0; row < records.size(); ++row) {
    if (!records[row].is_object() || records[row].size() == 0) return std::nullopt;
    for (const auto& [name, value] : records[row].members()) {
      if (places.count(name) == 0) return std::nullopt;
      frame.set(row, places.at(name), value);
    }
    if (row == 2 && !frame.has_outcomes()) return std::nullopt;
  }
  return frame;
}

std::optional<Frame> from_split(const Json& columns, const Json& data) {
  Frame frame;
  for (const Json& name : columns.items()) frame.headings.push_back(cell_of(name));
  for (const Json& row : data.items()) {
    if (!row.is_array() || row.size() != frame.headings.size()) return std::nullopt;
    const std::vector<Json> cells = row.items();
    frame.rows.emplace_back(cells.size());
    std::transform(cells.begin(), cells.end(), frame.rows.back().begin(), cell_of);
  }
  return frame;
}

/// {"bitstring": {"0": "11", ...}, "count": {"0": 60, ...}}, or the same with lists.
std::optional<Frame> from_columns(const std::vector<Json::Member>& columns) {
  Frame frame;
  const Json& first = columns.front().value;
  for (const auto& [name, column] : columns) {
    if (column.size() != first.size() || column.is_array() != first.is_array() ||
        column.first_key() != first.first_key() || column.first().value_or(column).is_object())
      return std::nullopt;
    if (column.is_array() && column.first().value_or(column).is_array()) return std::nullopt;
    frame.headings.emplace_back(name);
  }
  if (first.is_object() && !is_indexed(first.members())) return std::nullopt;
  std::map<std::string_view, std::size_t> places;
  for (std::size_t column = 0; column < columns.size(); ++column) {
    const Json& cells = columns[column].value;
    std::size_t row = 0;
    for (const Json& item : cells.items_along({})) frame.set(row++, column, item);
    for (const auto& [key, value] : cells.members_along({}))
      frame.set(places.emplace(key, places.size()).first->second, column, value);
  }
  return places.size() > first.size() ? std::nullopt : std::optional(frame);
}

std::optional<Frame> frame_in(const Json& node) {
  if (node.is_array()) return from_records(node.items());
  if (const auto columns = node.find("columns"), data = node.find("data");
      columns && data && columns->is_array() && data->is_array())
    return from_split(*columns, *data);
  const Json first = node.first().value_or(node);
  if (first.is_string() && node.first_key() == "0" && first.text().size() > 1 &&
      consists_of(first.text(), "01 ")) {
    // A series of shots, unless the strings are counts that happen to be binary.
    const std::vector<Json::Member> shots = node.members();
    const auto is_like_first = [&](const Json::Member& shot) {
      return shot.value.is_string() && shot.value.text().size() == first.text().size() &&
             consists_of(shot.value.text(), "01 ");
    };
    if (!is_indexed(shots) || !std::all_of(shots.begin(), shots.end(), is_like_first) ||
        (shots.size() < 3 && first.text()[0] != '0'))
      return std::nullopt;
    return from_columns({{"bitstring", node}});
  }
  if (first.size() == 0) return std::nullopt;
  const std::vector<Json::Member> members = node.members();
  if (first.is_array() || looks_like_key(first.first_key()))
    return members.size() > 1 || first.is_object() ? from_columns(members) : std::nullopt;
  if (!is_indexed(members)) return std::nullopt;
  std::vector<Json> records(members.size());
  std::transform(members.begin(), members.end(), records.begin(),
                 [](const Json::Member& member) { return member.value; });
  return from_records(records);
}

}  // namespace

std::optional<std::string> frame_as_table(const Json& node) {
  const std::optional<Frame> frame = node.size() > 0 ? frame_in(node) : std::nullopt;
  return frame && frame->has_outcomes() ? std::optional(frame->as_table()) : std::nullopt;
}

}  // namespace kibu::io
