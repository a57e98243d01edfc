#include <fmt/format.h>

#include "cli/backend_checks.hpp"
#include "cli/command.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/text.hpp"
#include "io/writing/json_writer.hpp"
#include "io/writing/output.hpp"
#include "kibu/backends.hpp"
#include "kibu/error.hpp"
#include "kibu/io.hpp"
#include "kibu/version.hpp"

namespace kibu::cli {
namespace {

struct BackendReport {
  BackendStatus status;
  std::vector<std::pair<const Check*, Verdict>> checks = {};
};

std::string as_json(const std::vector<BackendReport>& reports, bool is_complete) {
  io::JsonWriter json;
  json.begin_object().key("format").number(1).key("version").text(KIBU_VERSION);
  json.key("compiler").text(__VERSION__).key("complete").boolean(is_complete).key("backends").begin_array();
  for (const auto& [status, checks] : reports) {
    json.begin_object().key("name").text(status.name).key("kokkos").text(status.kokkos_version);
    json.key("target").text(status.target).key("driver").text(status.driver_version);
    json.key("devices").texts(status.devices).key("problem").text(status.problem).key("checks").begin_array();
    for (const auto& [check, verdict] : checks) {
      json.begin_object(io::JsonWriter::Layout::one_line).key("name").text(check->name());
      json.key("bits").number(check->width).key("shots").number(check->shots);
      json.key("response").text(verdict.response).key("seconds").number(verdict.seconds);
      json.key("cpu_seconds").number(verdict.cpu_seconds).key("error").number(verdict.error);
      json.key("problem").text(verdict.problem).end();
    }
    json.end().end();
  }
  return json.end().end().finish();
}

class BackendsRun {
 public:
  BackendsRun(const config::Settings& settings, const Communicator& ranks)
      : settings_(settings),
        ranks_(ranks),
        output_(settings.path("output")),
        only_(split(settings.text("only"), ", ")),
        device_(settings.integer("device", 0)),
        timeout_(settings.integer("timeout", 300, 1)) {
    if (!output_.empty()) io::check_output(output_, {});
    if (settings.has("backend")) named_ = backend_names()[settings.choice("backend", backend_names())];
    for (const char* key : {"only", "quick", "timeout"}) {
      if (settings.has(key) && !settings.flag("check")) settings.fail(key, "it needs --check");
    }
    if (settings.has("only") && settings.flag("quick")) settings.fail("only", "give either this or --quick");
    std::vector<std::string> names;
    for (const Check& check : backend_checks()) names.push_back(check.name());
    if (settings.has("only") && only_.empty()) only_ = {""};
    for (const std::string& name : only_) {
      if (std::find(names.begin(), names.end(), name) == names.end())
        settings.fail("only", "there is no check " + in_quotes(name) + "; they are " + joined(names, ", "));
    }
  }

  void run() {
    const std::vector<BackendStatus> statuses = list_backends();
    std::vector<std::string> faults;
    for (BackendStatus status : statuses) {
      if (!named_.empty() && status.name != named_) continue;
      if (status.name != "openmp" && status.problem.empty() &&
          device_ >= static_cast<int>(status.devices.size()))
        status.problem = fmt::format("there is no device {}", device_);
      describe(status);
      reports_.push_back({status});
      if (!status.problem.empty()) {
        // A GPU that is there but cannot be used is no more a pass than one that gives wrong results.
        if (!named_.empty() || (settings_.flag("check") && status.built && !status.devices.empty()))
          faults.push_back("the " + status.name + " back end is not usable: " + status.problem);
      } else if (settings_.flag("check") && statuses.back().problem.empty()) {
        if (const std::vector<std::string> failed = check(reports_.back()); !failed.empty())
          faults.push_back(status.name + " failed " + joined(failed, ", ") + "; do not use that back end");
      }
    }
    save(true);
    if (faults.empty() && settings_.flag("check") && !statuses.back().problem.empty())
      faults.emplace_back("--check compares with the openmp back end, which is not usable");
    if (!faults.empty()) throw MachineError(joined(faults, "; "));
  }

 private:
  void say(const std::string& line) const {
    if (!io::is_standard_output(output_)) print(ranks_, line + '\n');
  }

  /// After every check, so that a run which is cut short leaves what it had.
  void save(bool is_complete) const {
    if (output_.empty() || (!is_complete && io::is_standard_output(output_))) return;
    on_first_rank(ranks_, [&] { write_file(output_, as_json(reports_, is_complete)); });
  }

  void describe(const BackendStatus& status) const {
    std::string line = status.name + (status.built ? ": built" : ": not built");
    if (!status.kokkos_version.empty())
      line += fmt::format(" with Kokkos {} for {}", status.kokkos_version, status.target);
    say(line + (status.problem.empty() ? "; usable" : "; not usable: " + printable(status.problem)));
    for (std::size_t k = 0; k < status.devices.size(); ++k)
      say(fmt::format("  device {}: {}", k, printable(status.devices[k])));
  }

  bool is_chosen(const Check& check, const std::string& backend) const {
    if (!only_.empty()) return std::find(only_.begin(), only_.end(), check.name()) != only_.end();
    if (backend == "openmp" && named_.empty()) return check.has_reference();
    return check.size == Check::small || !settings_.flag("quick");
  }

  /// Returns the names of the checks that failed.
  std::vector<std::string> check(BackendReport& report) {
    const std::string& backend = report.status.name;
    std::vector<std::string> failed;
    for (const Check& check : backend_checks()) {
      if (!is_chosen(check, backend)) continue;
      const Verdict verdict = run_check_apart(check, backend, device_, timeout_);
      const std::string name = fmt::format("{}, {} bits, {} shots", check.name(), check.width, check.shots);
      say(fmt::format("  check: {:<50} {:7.3f} s{}  error {:.1e}  {}", name, verdict.seconds,
                      backend == "openmp" ? "" : fmt::format(", CPU {:7.3f} s", verdict.cpu_seconds),
                      verdict.error,
                      verdict.problem.empty() ? "ok" : "FAILED: " + printable(verdict.problem)));
      if (!verdict.problem.empty()) failed.push_back(check.name());
      report.checks.emplace_back(&check, verdict);
      if (ranks_.size() == 1) save(false);
    }
    return failed;
  }

  const config::Settings& settings_;
  const Communicator& ranks_;
  std::string output_;
  std::vector<std::string> only_;
  int device_;
  int timeout_;
  std::string named_;
  std::vector<BackendReport> reports_;
};

}  // namespace

Command backends_command() {
  return {
      "backends",
      "List the back ends and their devices",
      {{"backend", config::Spec::value, "openmp|cuda|hip", "Only this one, which must be usable"},
       {"check", config::Spec::flag, "",
        "Test and time every solver on each usable one, against a plain reference and the CPU"},
       {"quick", config::Spec::flag, "", "Leave out the problems that fill a GPU"},
       {"only", config::Spec::list, "LIST", "Run only the checks of these names"},
       {"timeout", config::Spec::value, "SECONDS", "Fail a check that takes longer (300)"},
       {"device", config::Spec::value, "N", "The GPU to check (0)"},
       {"output", config::Spec::value, "FILE", "Write the versions and results as JSON, for a bug report"}},
      "",
      [](const config::Settings& settings, const Communicator& ranks) {
        BackendsRun(settings, ranks).run();
      }};
}

}  // namespace kibu::cli
