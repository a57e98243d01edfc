#pragma once

#include <string>

namespace kibu::backend {

/// Starts the driver of "cuda" or "hip", and returns its version and then a line for each device: its place
/// on the bus, a tab and its name. Throws if there is none.
std::string describe_devices(const std::string& backend);

}  // namespace kibu::backend
