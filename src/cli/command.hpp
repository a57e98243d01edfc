#pragma once

#include <string>
#include <vector>

#include "core/platform/stopwatch.hpp"
#include "io/config/mitigation_settings.hpp"

namespace kibu::cli {

struct Command {
  std::string name;
  std::string summary;
  config::Specs specs;
  /// The key that may be given without a flag, if any.
  std::string positional;
  void (*run)(const config::Settings& settings, const Communicator& ranks);
};

Command mitigate_command();
Command run_command();
Command calibrate_command();
Command simulate_command();
Command backends_command();

/// The whole program. Returns its exit status.
int main(int count, const char* const* words);

void print_to_standard_error(const std::string& text);

/// In these two only rank 0 prints.
void print(const Communicator& ranks, const std::string& text);
void print_warnings(const Communicator& ranks, const std::vector<std::string>& messages);

config::Fetch fetch_for(const Communicator& ranks);

/// One line on standard error that rewrites itself. It shows only on a terminal, and only once work takes
/// long.
class ProgressLine {
 public:
  explicit ProgressLine(const Communicator& ranks);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void show(const std::string& text);

 private:
  bool enabled_;
  bool shown_ = false;
  Stopwatch clock_;
};

}  // namespace kibu::cli
