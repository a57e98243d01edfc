#include <algorithm>
#include <filesystem>
#include <set>

#include <fmt/format.h>

#include "cli/command.hpp"
#include "core/options/validation.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/config/config_file.hpp"
#include "runtime/devices.hpp"
#include "study/study.hpp"

namespace kibu::cli {
namespace {

using config::Spec;

void run_study(const config::Node& root, bool dry, const Communicator& ranks) {
  const experiment::Study study = experiment::plan_study(root, ranks);
  if (dry) return print(ranks, experiment::describe_plan(study));
  experiment::StudyOutcome outcome;
  {
    ProgressLine line(ranks);
    outcome = experiment::run_study(study, ranks, [&](std::size_t k) {
      line.show(fmt::format("point {} of {}: {} at {} bits", k + 1, study.points.size(),
                            study.points[k].method_name, study.points[k].width));
    });
  }
  std::size_t skipped = 0;
  for (const experiment::Record& record : outcome.records) {
    if (record.text("status") != "skipped") continue;
    ++skipped;
    outcome.warnings.emplace_back("point_skipped",
                                  fmt::format("skipped {} at {} bits: {}", record.text("method"),
                                              record.number("width"), record.text("reason")));
  }
  print_warnings(ranks, messages_of(outcome.warnings));
  print(ranks,
        fmt::format(
            "{} points: {} run, {} kept from an earlier run, {} skipped. The report is {}/report.html\n",
            study.points.size(), study.points.size() - outcome.reused - skipped, outcome.reused, skipped,
            printable(study.output)));
}

config::Node load_root(const config::Settings& arguments, const Communicator& ranks) {
  config::Node root = config::load_config(config::fetch(ranks, arguments.path("config")));
  for (const std::string& assignment : arguments.values("set")) config::override_key(root, assignment);
  return root;
}

/// The values of all keys whose name starts so, at any depth.
void collect_values(const config::Node& node, const std::string& stem, bool inside,
                    std::set<std::string>& values) {
  inside = inside || starts_with(node.key, stem);
  for (const std::string& value : split(inside ? lowered(node.scalar) : "", ", []")) values.insert(value);
  for (const config::Node& child : node.children) collect_values(child, stem, inside, values);
}

/// The optional parts that the config can use on this machine.
std::string needs_of(const config::Settings& arguments, const Communicator& ranks) {
  std::set<std::string> backends;
  bool plots = true;
  // A pipe can be read only once, so it may need anything.
  if (std::error_code ignored; std::filesystem::is_regular_file(arguments.path("config"), ignored)) {
    const config::Node root = load_root(arguments, ranks);
    std::set<std::string> reports;
    collect_values(root, "backend", false, backends);
    collect_values(root, "report", false, reports);
    plots = experiment::is_study(root) || !reports.empty();
  }
  std::string needs = plots ? "gnuplot\n" : "";
  for (const std::string name : {"cuda", "hip"}) {
    const bool allowed =
        backends.empty() || backends.count(name) + backends.count("auto") + backends.count("usable") > 0;
    if (allowed && !backend::probe_gpus(name).names.empty()) needs += name + '\n';
  }
  return needs;
}

void run_config(const config::Settings& arguments, const Communicator& ranks) {
  arguments.require("config");
  if (arguments.flag("needs")) return print(ranks, needs_of(arguments, ranks));
  const config::Node root = load_root(arguments, ranks);
  const bool dry = arguments.flag("dry_run");
  if (experiment::is_study(root)) return run_study(root, dry, ranks);

  const std::vector<Command> commands{mitigate_command(), calibrate_command(), simulate_command()};
  const config::Node* named = root.find("command");
  const std::string name = named != nullptr ? lowered(named->scalar) : "mitigate";
  const auto command = std::find_if(commands.begin(), commands.end(),
                                    [&](const Command& known) { return known.name == name; });
  if (command == commands.end())
    named->fail("command: " + in_quotes(name) + " is not one of mitigate, calibrate, simulate");
  config::Settings settings(command->specs);
  settings.read(root, {"command"});
  if (!dry) return command->run(settings, ranks);
  if (name != "mitigate") return print(ranks, "the config's keys are valid\n");
  const config::Batch batch = config::load_batch(settings, fetch_for(ranks));
  for (std::size_t k = 0; k < batch.experiments.size(); ++k) {
    const Counts& counts = batch.experiments[k];
    print(ranks, fmt::format("{}: {} bits, {} distinct strings, about {} of memory\n", counts.source,
                             counts.width(), counts.outcomes.size(),
                             describe_bytes(experiment::estimated_memory(batch.options[k], counts.width(),
                                                                         likely_shots(counts)))));
  }
}

}  // namespace

Command run_command() {
  return {
      "run",
      "Run a YAML config: one mitigation, or a whole study",
      {{"config", Spec::value, "CONFIG.yaml", "Paths in it are relative to it"},
       {"set", Spec::several, "KEY=VALUE", "Override a key, such as solver.tolerance=1e-6; repeatable"},
       {"dry_run", Spec::flag, "", "Check the config and list its points with their memory needs"},
       {"needs", Spec::flag, "", "List which of cuda, hip and gnuplot the config can use on this machine"}},
      "config",
      run_config};
}

}  // namespace kibu::cli
