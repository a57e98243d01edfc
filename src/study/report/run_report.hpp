#pragma once

#include <string>
#include <vector>

#include "kibu/result.hpp"

namespace kibu::report {

/// In all of these, `verbose` adds the solver's details.
std::string summary_text(const Result& result, bool verbose);

/// The top outcomes, raw beside unfolded, then observables, metrics and the summary.
std::string text_report(const Result& result, bool verbose);

/// The body of a page for one result. A plot that cannot be drawn adds a warning.
std::string html_report(const Result& result, bool verbose, Diagnostics& warnings);

}  // namespace kibu::report
