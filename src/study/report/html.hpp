#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kibu/result.hpp"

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

/// A whole page that needs no other file. It ends with the hardware and the versions.
std::string page(std::string_view title, const std::string& body);

/// To so many significant digits, as a paper would print it: 0.0123 or 4.9 × 10⁻⁵.
std::string plain_number(double value, int digits);

struct Point {
  double x = 0;
  double y = 0;
  std::optional<Interval> interval;
};

struct Series {
  std::string label;
  std::vector<Point> points;
};

struct Plot {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series = {};
  bool log_x = false;
  bool log_y = false;
  bool joined = true;
  /// If given, the series are bars at x = 0, 1, ..., under these names.
  std::vector<std::string> categories = {};
  /// If given, the SVG is also written here.
  std::string file = {};
};

/// The plots that have a point to show, laid out across a page. If gnuplot fails, a warning says so.
std::string figures(const std::vector<Plot>& plots, Diagnostics& warnings);

}  // namespace kibu::report
