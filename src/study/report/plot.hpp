#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/result.hpp"

namespace kibu::report {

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
  std::vector<Series> series;
  bool log_x = false;
  bool log_y = false;
  bool joined = true;
  /// If given, the series are bars at x = 0, 1, ..., under these names.
  std::vector<std::string> categories;
};

/// The plot as SVG, drawn by gnuplot; nothing if it has no point to show. Throws MachineError if gnuplot
/// fails.
std::optional<std::string> draw(const Plot& plot);

}  // namespace kibu::report
