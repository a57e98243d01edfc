#pragma once

#include <string>
#include <vector>

#include "kibu/counts.hpp"

namespace kibu::report {

/// Names for a plot's axis that tell some outcomes apart. A long string is numbered, and described by where
/// it has its ones or zeros, or by where it differs from an earlier one. The bits of a marginal keep the
/// numbers that they have in the counts.
std::vector<std::string> short_names(const std::vector<std::string>& keys, BitOrder order,
                                     const std::vector<int>& marginal);

}  // namespace kibu::report
