#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/platform/host.hpp"
#include "core/text/text.hpp"
#include "io/decoding/json.hpp"
#include "io/writing/json_writer.hpp"
#include "kibu/version.hpp"
#include "study/study.hpp"

namespace kibu::experiment {
namespace {

std::vector<std::pair<std::string, double>> flattened(const Record& record) {
  std::vector<std::pair<std::string, double>> numbers;
  for (const Quantity& each : record.numbers) {
    numbers.emplace_back(each.name, each.value);
    if (!each.interval) continue;
    numbers.emplace_back(each.name + "_low", each.interval->low);
    numbers.emplace_back(each.name + "_high", each.interval->high);
  }
  return numbers;
}

void write_record(io::JsonWriter& json, const Record& record) {
  json.begin_object(io::JsonWriter::Layout::one_line);
  for (const auto& [name, text] : record.texts) json.key(name).text(text);
  for (const auto& [name, value] : flattened(record)) json.key(name).number(value);
  json.end();
}

}  // namespace

std::string Record::text(const std::string& name) const {
  const auto found =
      std::find_if(texts.begin(), texts.end(), [&](const auto& entry) { return entry.first == name; });
  return found == texts.end() ? "" : found->second;
}

const Quantity* Record::find(const std::string& name) const {
  const auto found = std::find_if(numbers.begin(), numbers.end(),
                                  [&](const Quantity& quantity) { return quantity.name == name; });
  return found == numbers.end() ? nullptr : &*found;
}

double Record::number(const std::string& name) const {
  return find(name) != nullptr ? find(name)->value : std::nan("");
}

std::string to_json(const Record& record) {
  io::JsonWriter json;
  write_record(json, record);
  return json.finish();
}

Record read_record(const Source& source) {
  const io::Text text = io::load_text(source);
  const io::JsonDocument document(text);
  Record record;
  for (const auto& [key, value] : document.root().members()) {
    if (value.is_string()) record.texts.emplace_back(key, value.text());
    if (!value.is_number()) continue;
    Quantity* last = record.numbers.empty() ? nullptr : &record.numbers.back();
    if (last != nullptr && key == last->name + "_low") {
      last->interval = Interval{value.number(), value.number()};
    } else if (last != nullptr && last->interval && key == last->name + "_high") {
      last->interval->high = value.number();
    } else {
      record.numbers.push_back({std::string(key), value.number(), {}});
    }
  }
  if (record.text("status").empty()) text.fail("", "it is no point of a study");
  return record;
}

std::string to_json(const std::string& title, const std::vector<Record>& records) {
  io::JsonWriter json;
  json.begin_object().key("format").number(1).key("version").text(KIBU_VERSION).key("title").text(title);
  json.key("cpu").text(platform::cpu_name()).key("points").begin_array();
  for (const Record& record : records) write_record(json, record);
  return json.end().end().finish();
}

std::string to_csv(const std::vector<Record>& records) {
  std::vector<std::string> columns;
  std::vector<std::vector<std::string>> rows;
  for (const Record& record : records) {
    std::vector<std::string>& row = rows.emplace_back();
    const auto put = [&](const std::string& name, std::string cell) {
      const auto column = static_cast<std::size_t>(
          std::find(columns.begin(), columns.end(), io::csv_text(name)) - columns.begin());
      if (column == columns.size()) columns.push_back(io::csv_text(name));
      row.resize(columns.size());
      row[column] = std::move(cell);
    };
    for (const auto& [name, text] : record.texts) put(name, io::csv_text(text));
    for (const auto& [name, value] : flattened(record)) put(name, fmt::format("{}", value));
  }
  std::string table = joined(columns, ",") + '\n';
  for (std::vector<std::string>& row : rows) {
    row.resize(columns.size());
    table += joined(row, ",") + '\n';
  }
  return table;
}

}  // namespace kibu::experiment
