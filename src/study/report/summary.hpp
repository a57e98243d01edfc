#pragma once

#include <string>
#include <vector>

#include "kibu/result.hpp"
#include "study/report/html.hpp"

namespace kibu::report {

/// One line with all details, which programs read. Its form is released.
std::string summary_line(const Result& result);

/// For people: what was read, what was done and how far to trust it. `verbose` adds `summary_line`.
std::vector<LabelledLine> summary_of(const Result& result, bool verbose);

/// Null unless the result is that of a model.
const Structure* model_behind(const Result& result);

/// As --post-select takes it.
std::string condition_of(const Law& law);

}  // namespace kibu::report
