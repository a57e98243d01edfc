#pragma once

#include <string>
#include <vector>

#include "kibu/counts.hpp"
#include "kibu/result.hpp"
#include "study/report/html.hpp"

namespace kibu::report {

/// What was read, what was done and how far to trust it. `verbose` adds the solver's details.
std::vector<LabelledLine> summary_of(const Result& result, bool verbose);

/// The same as text.
std::string summary_text(const Result& result, bool verbose);

/// The top outcomes, raw beside unfolded, then observables, metrics and the summary.
std::string text_report(const Result& result, bool verbose);

/// The body of a page for one result. A plot that cannot be drawn adds a warning.
std::string html_report(const Result& result, bool verbose, Diagnostics& warnings);

/// Names for a plot's axis that tell some outcomes apart. A long string is numbered, and described by where
/// it has its ones or zeros, or by where it differs from an earlier one. The bits of a marginal keep the
/// numbers that they have in the counts.
std::vector<std::string> short_names(const std::vector<std::string>& keys, BitOrder order,
                                     const std::vector<int>& marginal);

}  // namespace kibu::report
