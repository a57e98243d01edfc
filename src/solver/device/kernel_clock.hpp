#pragma once

#include <vector>

#include "kibu/kernel_time.hpp"

namespace kibu::solver {

/// As `boundary::Module::time_kernels`.
std::vector<KernelTime> time_kernels(bool from_now_on);

}  // namespace kibu::solver
