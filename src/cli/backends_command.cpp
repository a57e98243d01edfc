#include <fmt/format.h>

#include "cli/backend_checks.hpp"
#include "cli/command.hpp"
#include "cli/console.hpp"
#include "io/writing/json_writer.hpp"
#include "io/writing/output.hpp"
#include "kibu/backends.hpp"
#include "kibu/error.hpp"
#include "kibu/io.hpp"
#include "kibu/version.hpp"
#include "ranks/rank_work.hpp"
#include "text/text.hpp"

namespace kibu::cli {
namespace {

class BackendsRun {
 public:
  BackendsRun(const config::Settings& settings, const Communicator& ranks)
      : settings_(settings), ranks_(ranks), output_(settings.path("output")) {
    if (!output_.empty()) io::check_output(output_, {});
  }

  void run() {
    const std::vector<BackendStatus> statuses = list_backends();
    has_cpu_ = statuses.back().problem.empty();
    bool any_usable = false;
    std::vector<std::string> failed;
    json_.begin_object()
        .key("format")
        .number(1)
        .key("version")
        .text(KIBU_VERSION)
        .key("compiler")
        .text(__VERSION__);
    json_.key("backends").begin_array();
    for (const BackendStatus& status : statuses) {
      describe(status);
      any_usable = any_usable || status.problem.empty();
      if (status.problem.empty() && settings_.flag("check") && !passes_checks(status.name))
        failed.push_back(status.name);
      json_.end();
    }
    on_first_rank(ranks_, [&] {
      if (!output_.empty()) write_file(output_, json_.end().end().finish());
    });
    if (!failed.empty())
      throw MachineError("wrong results on " + joined(failed, " and ") + "; do not use that back end");
    if (settings_.flag("check") && !any_usable) throw MachineError("no back end is usable");
  }

 private:
  void say(const std::string& line) const {
    if (!io::is_standard_output(output_)) print(ranks_, line + '\n');
  }

  void describe(const BackendStatus& status) {
    std::string line = status.name + (status.built ? ": built" : ": not built");
    if (!status.kokkos_version.empty())
      line += fmt::format(" with Kokkos {} for {}", status.kokkos_version, status.target);
    say(line + (status.problem.empty() ? "; usable" : "; not usable: " + printable(status.problem)));
    for (std::size_t k = 0; k < status.devices.size(); ++k)
      say(fmt::format("  device {}: {}", k, printable(status.devices[k])));
    json_.begin_object()
        .key("name")
        .text(status.name)
        .key("kokkos")
        .text(status.kokkos_version)
        .key("target")
        .text(status.target);
    json_.key("driver")
        .text(status.driver_version)
        .key("devices")
        .texts(status.devices)
        .key("problem")
        .text(status.problem);
  }

  bool passes_checks(const std::string& backend) {
    const bool on_cpu = backend == "openmp";
    if (!has_cpu_) throw MachineError("--check compares with the openmp back end, which is not usable");
    bool sound = true;
    json_.key("checks").begin_array();
    for (const Check& check : backend_checks()) {
      if (on_cpu ? !check.has_reference() : check.size == Check::fills_a_gpu && settings_.flag("quick"))
        continue;
      const Verdict verdict = run_check(check, backend, settings_.optional_integer("device"));
      const std::string name = fmt::format("{}, {} bits, {} shots", check.name, check.width, check.shots);
      say(fmt::format("  check: {:<54} {:7.3f} s{}  error {:.1e}  {}", name, verdict.seconds,
                      on_cpu ? "" : fmt::format(", CPU {:7.3f} s", verdict.cpu_seconds), verdict.error,
                      verdict.problem.empty() ? "ok" : "FAILED: " + printable(verdict.problem)));
      json_.begin_object(io::JsonWriter::Layout::one_line)
          .key("name")
          .text(name)
          .key("response")
          .text(verdict.response);
      json_.key("seconds").number(verdict.seconds).key("cpu_seconds").number(verdict.cpu_seconds);
      json_.key("error").number(verdict.error).key("problem").text(verdict.problem).end();
      sound = sound && verdict.problem.empty();
    }
    json_.end();
    return sound;
  }

  const config::Settings& settings_;
  const Communicator& ranks_;
  std::string output_;
  io::JsonWriter json_;
  bool has_cpu_ = false;
};

}  // namespace

Command backends_command() {
  return {
      "backends",
      "List the back ends and their devices",
      {{"check", config::Spec::flag, "",
        "Test and time every solver on each usable one, against a plain reference and the CPU"},
       {"quick", config::Spec::flag, "", "Leave out the problems that fill a GPU"},
       {"device", config::Spec::value, "N", "The GPU to check (0)"},
       {"output", config::Spec::value, "FILE", "Write the versions and results as JSON, for a bug report"}},
      {},
      [](const config::Settings& settings, const Communicator& ranks) {
        BackendsRun(settings, ranks).run();
      }};
}

}  // namespace kibu::cli
