#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kibu/calibration.hpp"

namespace kibu::io {

/// Writes indented JSON as it goes. Numbers read back exactly; NaN and infinity become null.
class JsonWriter {
 public:
  enum class Layout { lines, one_line };

  JsonWriter& begin_object(Layout layout = Layout::lines) { return begin('{', '}', layout); }
  JsonWriter& begin_array(Layout layout = Layout::lines) { return begin('[', ']', layout); }
  JsonWriter& end();

  JsonWriter& key(std::string_view name);
  JsonWriter& text(std::string_view value);
  JsonWriter& number(double value);
  JsonWriter& boolean(bool value) { return verbatim(value ? "true" : "false"); }
  JsonWriter& verbatim(std::string_view json);

  template <class Number>
  JsonWriter& numbers(const std::vector<Number>& values) {
    begin_array(Layout::one_line);
    for (const Number value : values) number(static_cast<double>(value));
    return end();
  }
  JsonWriter& texts(const std::vector<std::string>& values, Layout layout = Layout::one_line);

  /// Removes and returns what has been written so far.
  std::string take() { return std::exchange(out_, {}); }
  std::string finish() { return std::move(out_ += '\n'); }

 private:
  struct Level {
    char closing;
    bool one_line;
    bool empty;
  };

  JsonWriter& begin(char opening, char closing, Layout layout);
  void separate();

  std::string out_;
  std::vector<Level> levels_;
  bool after_key_ = false;
};

/// The members "device" and "date", where they are known.
void write_origin(JsonWriter& json, const Origin& origin);

/// A cell of a CSV file. A spreadsheet shows it as text even if it begins as a formula does.
std::string csv_text(std::string_view text);

}  // namespace kibu::io
