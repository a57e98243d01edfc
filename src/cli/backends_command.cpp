#include <fmt/format.h>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "estimator/reference.hpp"
#include "kibu/backends.hpp"
#include "model/text.hpp"
#include "simulation/simulate.hpp"

namespace kibu::cli {
namespace {

struct Check {
  const char* name;
  int width;
  int shots;
  const char* crosstalk;
  Method method;
  int distance;
  bool exact;
};

/// Solves a small simulated problem and compares it with the plain reference. Returns whether they agree.
bool run_check(const Check& check, const std::string& backend, std::optional<int> device,
               const Communicator& ranks) {
  config::Settings settings(simulation::simulation_specs());
  settings.set("width", {std::to_string(check.width)});
  settings.set("shots", {std::to_string(check.shots)});
  settings.set("crosstalk", {check.crosstalk});
  settings.set("calibration_shots", {"0"});
  const simulation::Simulated data = simulation::simulate(simulation::recipe_from(settings, {}));
  Options options;
  options.method = check.method;
  options.distance = check.distance;
  options.exact = check.exact;
  options.iteration = {0, 20};
  options.backends = {backend};
  options.device = device;
  const Result result = mitigate(data.counts, data.readout, options);
  const double error = reference::l1_distance(
      result.probabilities, reference::unfold(data.counts, data.readout.blocks, options).probabilities);
  const bool agrees = error <= (result.response == "screened" ? 5e-4 : 1e-6);
  print(ranks,
        fmt::format("  check: {:<34} l1 error {:.1e}  {}\n", check.name, error, agrees ? "ok" : "FAILED"));
  return agrees;
}

void run_backends(const config::Settings& settings, const Communicator& ranks) {
  const std::vector<Check> checks{
      {"full, 13 bits", 13, 400, "0", Method::full, 0, false},
      {"full, 13 bits with crosstalk", 13, 300, "0.02", Method::full, 0, false},
      {"screened, 30 bits", 30, 1500, "0", Method::reduced, 0, false},
      {"screened, 70 bits at distance 1", 70, 60, "0.02", Method::reduced, 1, false},
      {"matrix-free, 70 bits", 70, 300, "0", Method::reduced, 0, true}};
  bool any_usable = false;
  std::vector<std::string> failed;
  for (const BackendStatus& status : list_backends()) {
    std::string line = status.name + (status.built ? ": built" : ": not built");
    if (!status.kokkos_version.empty())
      line += fmt::format(" with Kokkos {} for {}", status.kokkos_version, status.target);
    print(ranks, line + (status.problem.empty() ? "; usable\n"
                                                : "; not usable: " + printable(status.problem) + '\n'));
    for (std::size_t k = 0; k < status.devices.size(); ++k)
      print(ranks, fmt::format("  device {}: {}\n", k, printable(status.devices[k])));
    if (!status.problem.empty() || !settings.flag("check")) continue;
    any_usable = true;
    bool sound = true;
    for (const Check& check : checks)
      sound = run_check(check, status.name, settings.optional_integer("device"), ranks) && sound;
    if (!sound) failed.push_back(status.name);
  }
  if (!failed.empty())
    throw MachineError("wrong results on " + joined(failed, " and ") + "; do not use that back end");
  if (settings.flag("check") && !any_usable) throw MachineError("no back end is usable");
}

}  // namespace

Command backends_command() {
  return {"backends",
          "List the back ends and their devices",
          {{"check", config::Spec::flag, "",
            "Solve small problems on each usable one, and compare with a plain reference"},
           {"device", config::Spec::value, "N", "The GPU to check (0)"}},
          {},
          run_backends};
}

}  // namespace kibu::cli
