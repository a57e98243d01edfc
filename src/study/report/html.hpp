#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "study/report/plot.hpp"

namespace kibu::report {

struct LabelledLine {
  std::string label;
  std::string text;
};

/// Text that stays text in HTML and SVG.
std::string escaped(std::string_view text);

// These take plain text, and return HTML.
std::string heading(std::string_view text);
std::string paragraph(std::string_view text);
std::string warning_box(std::string_view text);
std::string labelled_lines(const std::vector<LabelledLine>& lines);
std::string table(const std::vector<std::string>& columns, const std::vector<std::vector<std::string>>& rows);
/// The SVG as an image inside the page, where its identifiers cannot clash with another's.
std::string figure(const std::string& svg, std::string_view description, bool is_wide = false);
/// Lays figures out across the page. A wide one has a row to itself.
std::string side_by_side(const std::string& figures);

/// A whole page that needs no other file. It ends with the hardware and the versions.
std::string page(std::string_view title, const std::string& body);

/// To so many significant digits, as a paper would print it: 0.0123 or 4.9 × 10⁻⁵.
std::string plain_number(double value, int digits);
/// "0.25", or "0.25 [0.24, 0.26]".
std::string with_interval(double value, const std::optional<Interval>& interval);

}  // namespace kibu::report
