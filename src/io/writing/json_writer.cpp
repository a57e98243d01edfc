#include "io/writing/json_writer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/decoding/input.hpp"

namespace kibu::io {

void JsonWriter::separate() {
  if (std::exchange(after_key_, false) || levels_.empty()) return;
  Level& level = levels_.back();
  if (!std::exchange(level.empty, false)) out_ += level.one_line ? ", " : ",";
  if (!level.one_line) out_.append(1, '\n').append(2 * levels_.size(), ' ');
}

JsonWriter& JsonWriter::begin(char opening, char closing, Layout layout) {
  separate();
  out_ += opening;
  levels_.push_back(
      {closing, layout == Layout::one_line || (!levels_.empty() && levels_.back().one_line), true});
  return *this;
}

JsonWriter& JsonWriter::end() {
  const Level level = levels_.back();
  levels_.pop_back();
  if (!level.one_line && !level.empty) out_.append(1, '\n').append(2 * levels_.size(), ' ');
  out_ += level.closing;
  return *this;
}

JsonWriter& JsonWriter::key(std::string_view name) {
  text(name);
  out_ += ": ";
  after_key_ = true;
  return *this;
}

JsonWriter& JsonWriter::text(std::string_view value) {
  separate();
  out_ += '"';
  const auto needs_escape = [](char c) {
    return static_cast<unsigned char>(c) < ' ' || c == '"' || c == '\\';
  };
  const std::string valid = as_utf8(std::string(value));
  if (std::none_of(valid.begin(), valid.end(), needs_escape)) {
    out_ += valid;
  } else {
    for (const char c : valid) {
      if (c == '"' || c == '\\') out_ += '\\';
      out_ += static_cast<unsigned char>(c) < ' ' ? fmt::format("\\u{:04x}", static_cast<int>(c))
                                                  : std::string(1, c);
    }
  }
  out_ += '"';
  return *this;
}

JsonWriter& JsonWriter::number(double value) {
  return verbatim(std::isfinite(value) ? fmt::format("{}", value) : "null");
}

JsonWriter& JsonWriter::verbatim(std::string_view json) {
  separate();
  out_ += json;
  return *this;
}

JsonWriter& JsonWriter::texts(const std::vector<std::string>& values, Layout layout) {
  begin_array(layout);
  for (const std::string& value : values) text(value);
  return end();
}

std::string csv_text(std::string_view text) {
  const std::string_view start = trimmed(text).substr(0, 1);
  std::string cell = !start.empty() && contains("=+-@", start) ? "'" : "";
  for (const char c : printable(text)) cell.append(c == '"' ? 2 : 1, c);
  return cell.find_first_of(",;\"") == std::string::npos ? cell : '"' + cell + '"';
}

}  // namespace kibu::io
