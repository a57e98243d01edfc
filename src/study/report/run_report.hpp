#pragma once

#include <string>
#include <vector>

#include "kibu/result.hpp"

namespace kibu::report {

/// A program gets the released form. An expert is a person who has asked for the solver's details too.
enum class Audience { program, person, expert };

std::string summary_text(const Result& result, Audience audience);

/// The top outcomes, raw beside unfolded, then observables, metrics and the summary.
std::string text_report(const Result& result, Audience audience);

/// The body of a page for one result. A plot that cannot be drawn adds a warning.
std::string html_report(const Result& result, bool verbose, Diagnostics& warnings);

}  // namespace kibu::report
