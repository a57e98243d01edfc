#pragma once

#include <string>
#include <vector>

#include "io/config/mitigation_settings.hpp"

namespace kibu::cli {

struct Command {
  std::string name;
  std::string summary;
  config::Specs specs;
  /// The keys that may be given without a flag, in order.
  std::vector<std::string> positional;
  void (*run)(const config::Settings& settings, const Communicator& ranks);
};

Command mitigate_command();
Command run_command();
Command calibrate_command();
Command simulate_command();
Command backends_command();

/// The whole program. Returns its exit status.
int main(int count, const char* const* words);

}  // namespace kibu::cli
