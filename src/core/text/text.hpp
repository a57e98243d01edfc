#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kibu {

/// Without white space at either end, no-break spaces included.
std::string_view trimmed(std::string_view text);
std::string lowered(std::string_view text);
/// Lower-case letters and digits only, for comparing names that people spell in many ways.
std::string folded(std::string_view text);
bool starts_with(std::string_view text, std::string_view prefix);
bool ends_with(std::string_view text, std::string_view suffix);
bool contains(std::string_view text, std::string_view part);
bool consists_of(std::string_view text, std::string_view characters);
/// The pieces between any of the separators, trimmed, without empty ones.
std::vector<std::string> split(std::string_view text, std::string_view separators);
std::string joined(const std::vector<std::string>& parts, std::string_view separator);

/// Ascending numbers as "0, 3, 5-8".
std::string as_ranges(const std::vector<int>& numbers);

/// With control characters replaced, so that a terminal shows it as text.
std::string printable(std::string_view text);
/// In quotes for a message, printable and shortened.
std::string in_quotes(std::string_view text);
/// "; did you mean X?" for the nearest of the names.
std::string suggest(std::string_view name, const std::vector<std::string>& names);

/// A number with a decimal point or comma and perhaps a percent sign. NaN and infinity are numbers here.
std::optional<double> parse_number(std::string_view text);
/// A whole number from 0 to 2^31 - 1.
std::optional<int> parse_index(std::string_view text);

}  // namespace kibu
