#include "core/text/text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

namespace kibu {
namespace {

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t k = 1; k < row.size(); ++k) {
      const std::size_t replaced = diagonal + (c == b[k - 1] ? 0 : 1);
      diagonal = row[k];
      row[k] = std::min({replaced, row[k] + 1, row[k - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  const auto is_space = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
  for (std::size_t before = 0; !text.empty() && before != text.size();) {
    before = text.size();
    if (is_space(text.front())) text.remove_prefix(1);
    if (!text.empty() && is_space(text.back())) text.remove_suffix(1);
    if (starts_with(text, "\xC2\xA0")) text.remove_prefix(2);
    if (ends_with(text, "\xC2\xA0")) text.remove_suffix(2);
  }
  return text;
}

std::string lowered(std::string_view text) {
  std::string result(text);
  std::transform(result.begin(), result.end(), result.begin(), lower);
  return result;
}

std::string folded(std::string_view text) {
  std::string result;
  for (const char c : lowered(text)) {
    if ((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9')) result += c;
  }
  return result;
}

bool starts_with(std::string_view text, std::string_view prefix) {
  return text.substr(0, prefix.size()) == prefix;
}

bool ends_with(std::string_view text, std::string_view suffix) {
  return text.size() >= suffix.size() && text.substr(text.size() - suffix.size()) == suffix;
}

bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool consists_of(std::string_view text, std::string_view characters) {
  return !text.empty() && text.find_first_not_of(characters) == std::string_view::npos;
}

std::vector<std::string> split(std::string_view text, std::string_view separators) {
  std::vector<std::string> pieces;
  for (std::size_t begin = 0; begin < text.size();) {
    const std::size_t end = std::min(text.find_first_of(separators, begin), text.size());
    const std::string_view piece = trimmed(text.substr(begin, end - begin));
    if (!piece.empty()) pieces.emplace_back(piece);
    begin = end + 1;
  }
  return pieces;
}

std::string joined(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (const std::string& part : parts) text.append(&part == parts.data() ? "" : separator).append(part);
  return text;
}

std::string as_ranges(const std::vector<int>& numbers) {
  std::vector<std::string> parts;
  for (std::size_t first = 0, last = 0; first < numbers.size(); first = ++last) {
    while (last + 1 < numbers.size() && numbers[last + 1] == numbers[last] + 1) ++last;
    if (last == first + 1) last = first;
    parts.push_back(std::to_string(numbers[first]) +
                    (last > first ? '-' + std::to_string(numbers[last]) : ""));
  }
  return joined(parts, ", ");
}

std::string printable(std::string_view text) {
  std::string result(text);
  std::replace_if(
      result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c == 127; }, '?');
  return result;
}

std::string in_quotes(std::string_view text) {
  std::size_t shown = 200;
  if (text.size() <= shown) return '"' + printable(text) + '"';
  while (shown > 0 && (static_cast<unsigned char>(text[shown]) & 0xC0U) == 0x80) --shown;
  return '"' + printable(text.substr(0, shown)) + "...\"";
}

std::string suggest(std::string_view name, const std::vector<std::string>& names) {
  const std::string typed = lowered(name.substr(0, 64));
  const auto distance = [&](const std::string& candidate) {
    const bool shortened = typed.size() >= 3 && starts_with(candidate, typed);
    return shortened ? std::min<std::size_t>(2, edit_distance(typed, candidate))
                     : edit_distance(typed, candidate);
  };
  const auto nearest = std::min_element(
      names.begin(), names.end(), [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  return nearest == names.end() ? "" : "; did you mean " + in_quotes(*nearest) + "?";
}

std::optional<double> parse_number(std::string_view text) {
  text = trimmed(text);
  const bool percent = ends_with(text, "%");
  if (percent) text = trimmed(text.substr(0, text.size() - 1));
  if (starts_with(text, "+")) text.remove_prefix(1);
  std::string respelt;
  if (contains(text, ",")) {
    respelt = text;
    respelt[respelt.find(',')] = '.';
    text = respelt;
  }
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  if (!percent) return value;
  // Moving the point gives exactly the double that the plain fraction would; dividing may not.
  return consists_of(text, "0123456789.-") ? parse_number(std::string(text) + "e-2") : value / 100;
}

std::optional<int> parse_index(std::string_view text) {
  const std::optional<double> value =
      contains(text, ",") || contains(text, "%") ? std::nullopt : parse_number(text);
  if (!value || !(*value >= 0 && *value <= 2147483647) || *value != std::floor(*value)) return std::nullopt;
  return static_cast<int>(*value);
}

}  // namespace kibu
