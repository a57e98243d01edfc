// What single experiments and batches do around their work on a module.
#pragma once

#include <functional>

#include "core/boundary/module.hpp"
#include "kibu/options.hpp"

namespace kibu {

/// Does the work, with any failure as one of kibu's errors. Returns the kernels' times if the options ask.
std::vector<KernelTime> work_on(const boundary::Module* module, const Options& options,
                                const std::function<void()>& work);

/// Whether the CPU may take over from a back end that fails.
bool can_fall_back(const Options& options, const std::string& backend);
/// The warning that says so.
Diagnostic giving_up(const std::string& backend, const boundary::SolverFailure& failure);

}  // namespace kibu
