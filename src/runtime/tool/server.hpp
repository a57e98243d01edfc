#pragma once

#include <string>

namespace kibu::backend {

/// Answers the calls of remote/client.cpp with the module at this path, until the caller has gone.
void serve_module(const std::string& path);

}  // namespace kibu::backend
