#include "cli/console.hpp"

#include <cstdio>

#include <fmt/format.h>
#include <unistd.h>

#include "core/text/text.hpp"
#include "io/config/config_file.hpp"

namespace kibu::cli {

void print_to_standard_error(const std::string& text) { static_cast<void>(std::fputs(text.c_str(), stderr)); }

void print(const Communicator& ranks, const std::string& text) {
  if (ranks.rank() == 0) write_file("-", text);
}

void print_warnings(const Communicator& ranks, const std::vector<std::string>& messages) {
  for (const std::string& message : messages) {
    if (ranks.rank() == 0) print_to_standard_error("kibu: warning: " + printable(message) + '\n');
  }
}

config::Fetch fetch_for(const Communicator& ranks) {
  return [&ranks](const std::string& path) { return config::fetch(ranks, path); };
}

ProgressLine::ProgressLine(const Communicator& ranks)
    : enabled_(ranks.rank() == 0 && isatty(STDERR_FILENO) != 0) {}

ProgressLine::~ProgressLine() {
  if (shown_) print_to_standard_error("\r\033[K");
}

void ProgressLine::show(const std::string& text) {
  if (!enabled_ || clock_.seconds() < 0.3) return;
  shown_ = true;
  print_to_standard_error(
      fmt::format("\r\033[K{} ({:.0f} s)", printable(text).substr(0, 68), clock_.seconds()));
}

}  // namespace kibu::cli
