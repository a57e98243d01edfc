#pragma once

#include "study/record.hpp"
#include "study/study.hpp"

namespace kibu::experiment {

/// What a config's `plots` may list.
std::vector<std::string> plot_names();

/// Writes the SVG plots and report.html. Without gnuplot the report has only its tables, and a warning says
/// so.
void write_report(const Study& study, const std::vector<Record>& records, Diagnostics& warnings);

}  // namespace kibu::experiment
