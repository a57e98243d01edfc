#pragma once

#include <string>
#include <vector>

#include "kibu/result.hpp"

namespace kibu::report {

/// One line: the method, the size, how it ended and how long it took.
std::string summary_line(const Result& result);

/// For a terminal: the top outcomes, raw beside unfolded, then observables, metrics and the summary.
std::string text_report(const Result& result);

/// The body of a page for one result. A plot that cannot be drawn adds a warning.
std::string html_report(const Result& result, std::vector<std::string>& warnings);

}  // namespace kibu::report
