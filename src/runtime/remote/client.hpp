#pragma once

#include <string>

#include "core/boundary/module.hpp"

namespace kibu::backend {

/// A stand-in for the module at this path, which passes each call to a process of its own. It serves the
/// calling thread alone.
const boundary::Module& module_in_own_process(const std::string& path);

}  // namespace kibu::backend
