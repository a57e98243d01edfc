#pragma once

#include <string>
#include <vector>

namespace kibu::platform {

struct Finished {
  /// The exit status, 128 plus the signal that ended it, or 127 if it could not start.
  int status = 0;
  std::string output;
  std::string errors;
};

/// Runs a program without a shell. `environment` holds NAME=value entries that override the inherited ones.
Finished run_program(const std::vector<std::string>& arguments, const std::string& input = "",
                     const std::vector<std::string>& environment = {});

/// A path that starts this program again.
std::string own_program();

/// Has SIGALRM end this process then, whatever its threads are waiting for.
void end_after(int seconds);

}  // namespace kibu::platform
