// A file without a name vanishes however the process ends.
#pragma once

#include <string>

namespace kibu::platform {

/// A descriptor for writing one in the folder, or -1 where the file system has no such files.
int open_nameless_file(const std::string& folder);

/// 0, or -1 with the reason in errno.
int name_file(int descriptor, const std::string& path);

/// No other running thread on this machine has the same.
long thread_number();

}  // namespace kibu::platform
