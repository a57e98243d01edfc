#include <fmt/format.h>

#include "cli/command.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/text.hpp"
#include "io/writing/output.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::cli {
namespace {

void run_simulate(const config::Settings& settings, const Communicator& ranks) {
  const simulation::Recipe recipe = simulation::recipe_from(settings, fetch_for(Communicator::single()));
  settings.require("output");
  const std::string prefix = settings.path("output");
  io::check_output(prefix + ".counts.json");
  const simulation::Simulated data = simulation::simulate(recipe);
  std::vector<std::pair<std::string, std::string>> files{
      {".counts.json", simulation::to_json(data.counts.outcomes)},
      {".cal.json", to_json(data.readout)},
      {".truth.json", simulation::to_json(data.truth)}};
  if (recipe.circuit.ideal.size() > 0)
    files.emplace_back(".ideal.json", simulation::to_json(recipe.circuit.ideal));
  if (!recipe.shape) files.emplace_back(".stim", simulation::to_stim(recipe.circuit));
  if (!data.preparations.empty()) files.emplace_back(".prep.json", simulation::to_json(data.preparations));
  if (settings.has("truth")) {
    for (const auto& file : files) io::check_output(prefix + file.first, {settings.path("truth")});
  }
  std::vector<std::string> names;
  for (const auto& [suffix, content] : files) {
    write_file(prefix + suffix, content);
    names.push_back(suffix);
  }
  print_warnings(ranks, messages_of(data.counts.warnings));
  print(ranks, printable(fmt::format("{} shots of {} bits, {} distinct: {}{{{}}}", recipe.shots,
                                     recipe.circuit.width, data.counts.outcomes.size(), prefix,
                                     joined(names, ","))) +
                   '\n');
}

}  // namespace

Command simulate_command() {
  return {"simulate", "Simulate counts, calibration counts and the truth before readout",
          simulation::simulation_specs() +
              config::Specs{{"output", config::Spec::value, "PREFIX", "The start of the files' names"}},
          "circuit", [](const config::Settings& settings, const Communicator& ranks) {
            on_first_rank(ranks, [&] { run_simulate(settings, ranks); });
          }};
}

}  // namespace kibu::cli
