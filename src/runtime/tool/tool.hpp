#pragma once

#include <string>

namespace kibu::backend {

/// Starts the driver of "cuda" or "hip", and returns its version and then a line for each device: its place
/// on the bus, a tab and its name. Throws if there is none.
std::string describe_devices(const std::string& backend);

/// Answers the calls of remote/client.cpp with the module at this path, until the caller has gone.
void serve_module(const std::string& path);

}  // namespace kibu::backend
