#pragma once

#include "kibu/io.hpp"

namespace kibu::io {

/// {"ZZI": 0.5, "IIZ": -1} is one weighted sum, and so are lines of a weight and an operator. An object of
/// such sums names them, and a list gives one observable for each item.
std::vector<Observable> read_observables(const Source& source);

}  // namespace kibu::io
