#pragma once

#include "solver/keys.hpp"

namespace kibu::solver {

/// This rank's part of the sorted columns, in order, dealt so that all ranks get about the same work.
Keys own_share(const Keys& columns, const Keys& observed, const std::vector<double>& frequencies,
               Dealer dealer);

}  // namespace kibu::solver
