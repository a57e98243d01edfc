#include "cli/check_process.hpp"

#include <csignal>
#include <sstream>

#include <fmt/format.h>

#include "core/platform/process.hpp"
#include "core/text/text.hpp"
#include "kibu/error.hpp"

namespace kibu::cli {
namespace {

/// Kokkos and the drivers print to the same stream.
constexpr std::string_view verdict_mark = "kibu-verdict ";

}  // namespace

Verdict run_check_apart(const Check& check, const std::string& backend, int device, int seconds) {
  const platform::Finished run =
      platform::run_program({platform::own_program(), std::string(check_process_word), check.name(), backend,
                             std::to_string(device), std::to_string(seconds)});
  Verdict verdict;
  const std::size_t at = run.output.rfind(verdict_mark);
  if (run.status == 0 && at != std::string::npos) {
    std::istringstream line(run.output.substr(at + verdict_mark.size()));
    if (line >> verdict.response >> verdict.seconds >> verdict.cpu_seconds >> verdict.error &&
        line.ignore() && std::getline(line, verdict.problem))
      return verdict;
  }
  std::vector<std::string> lines = split(run.errors, "\n");
  lines.resize(std::min<std::size_t>(lines.size(), 3));
  verdict.problem = run.status == 128 + SIGALRM
                        ? fmt::format("it did not end within {} s; see --timeout", seconds)
                        : fmt::format("it ended with status {}: {}", run.status, joined(lines, " "));
  return verdict;
}

void serve_check(const std::vector<std::string>& arguments) {
  const std::vector<Check>& checks = backend_checks();
  const auto check = std::find_if(checks.begin(), checks.end(),
                                  [&](const Check& each) { return each.name() == arguments.at(0); });
  if (check == checks.end()) throw InputError("there is no such check");
  platform::end_after(std::stoi(arguments.at(3)));
  const Verdict verdict = run_check(*check, arguments.at(1), std::stoi(arguments.at(2)));
  fmt::print("{}{} {} {} {} {}\n", verdict_mark, verdict.response, verdict.seconds, verdict.cpu_seconds,
             std::min(verdict.error, 1e300), verdict.problem);
}

}  // namespace kibu::cli
