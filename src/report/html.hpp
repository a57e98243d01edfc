#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/plot.hpp"

namespace kibu::report {

/// Text that stays text in HTML and SVG.
std::string escaped(std::string_view text);

// These take plain text, and return HTML.
std::string heading(std::string_view text);
std::string paragraph(std::string_view text);
std::string table(const std::vector<std::string>& columns, const std::vector<std::vector<std::string>>& rows);
/// The SVG as an image inside the page, where its identifiers cannot clash with another's.
std::string figure(const std::string& svg, std::string_view description);

/// A whole page that needs no other file. It ends with the hardware and the versions.
std::string page(std::string_view title, const std::string& body);

/// "0.25", or "0.25 [0.24, 0.26]".
/// To so many significant digits, as a paper would print it: 0.0123 or 4.9 × 10⁻⁵.
std::string plain_number(double value, int digits);
std::string with_interval(double value, const std::optional<Interval>& interval);

}  // namespace kibu::report
