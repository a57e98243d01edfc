#pragma once

#include <string>
#include <vector>

namespace kibu::io {

inline bool is_standard_output(const std::string& path) { return path == "-" || path == "/dev/stdout"; }

/// Throws InputError now, before any work, if the file cannot be written or is one of the inputs.
void check_output(const std::string& path, const std::vector<std::string>& inputs = {});

}  // namespace kibu::io
