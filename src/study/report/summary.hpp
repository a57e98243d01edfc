#pragma once

#include <string>
#include <vector>

#include "kibu/result.hpp"
#include "study/report/html.hpp"

namespace kibu::report {

/// What was read, what was done and how far to trust it. `verbose` adds the solver's details.
std::vector<LabelledLine> summary_of(const Result& result, bool verbose);

/// Null unless the result is that of a model.
const Structure* model_behind(const Result& result);

/// As --post-select takes it.
std::string condition_of(const Law& law);

}  // namespace kibu::report
