#include <algorithm>

#include <fmt/format.h>

#include "cli/command.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/writing/output.hpp"
#include "kibu/error.hpp"
#include "response/blocks.hpp"

namespace kibu::cli {
namespace {

using config::Spec;

/// Adds the path of each file that it reads to `inputs`.
std::vector<Preparation> read_circuits(const config::Settings& settings, std::vector<std::string>& inputs) {
  const ReadOptions reading = config::read_options_from(settings);
  std::vector<Preparation> preparations;
  for (const std::string& path : settings.values("circuits")) {
    const io::Text text = io::load_text(inputs.emplace_back(settings.resolve("circuits", path)));
    const io::JsonDocument document(text);
    for (Preparation& preparation : io::read_preparations(document.root(), text, reading))
      preparations.push_back(std::move(preparation));
  }
  const auto add = [&](const std::string& key, const std::string& path, const std::string& state) {
    inputs.push_back(settings.resolve(key, path));
    preparations.push_back(io::read_preparation(state, Source(inputs.back()), reading));
  };
  if (settings.has("prep0")) add("prep0", settings.text("prep0"), "0");
  if (settings.has("prep1")) add("prep1", settings.text("prep1"), "1");
  for (const std::string& pair : settings.values("prep")) {
    const std::size_t equals = pair.find('=');
    if (equals == std::string::npos || !consists_of(pair.substr(0, equals), "01 "))
      settings.fail("prep", "expected STRING=FILE, such as 0101=counts.json, found " + in_quotes(pair));
    add("prep", pair.substr(equals + 1), pair.substr(0, equals));
  }
  if (preparations.empty())
    throw InputError(
        "bad_option",
        "give --prep0 and --prep1, --prep STRING=FILE, or a file of calibration circuits; --states lists "
        "what to prepare");
  return preparations;
}

std::string describe_worst(const Calibration& calibration, Diagnostics& warnings) {
  std::vector<Block> qubits;
  for (const Block& block : calibration.blocks) {
    for (int position = 0; position < block.size(); ++position)
      qubits.push_back(restricted(block, {position}));
  }
  std::stable_sort(qubits.begin(), qubits.end(),
                   [](const Block& a, const Block& b) { return a.error_per_qubit() > b.error_per_qubit(); });
  const double median = qubits[qubits.size() / 2].error_per_qubit();
  if (median > 0.5)
    warnings.emplace_back(
        "states_swapped",
        "most qubits are read wrongly more often than rightly; the prepared states may be swapped");
  std::string text =
      fmt::format("{} qubits in {} blocks; the median readout error is {:.2f} %. The worst qubits:\n",
                  qubits.size(), calibration.blocks.size(), 100 * median);
  for (std::size_t k = 0; k < std::min<std::size_t>(qubits.size(), 5); ++k) {
    text += fmt::format("  {}: 0 read as 1 in {:.2f} %, 1 read as 0 in {:.2f} %\n", name_of(qubits[k]),
                        100 * qubits[k].at(1, 0), 100 * qubits[k].at(0, 1));
  }
  return text;
}

std::string describe_correlations(const std::vector<Preparation>& preparations,
                                  const std::vector<std::vector<int>>& blocks) {
  std::vector<Correlation> pairs = correlated_pairs(preparations);
  const auto shares_a_block = [&](const Correlation& pair) {
    return std::any_of(blocks.begin(), blocks.end(), [&](const std::vector<int>& block) {
      return std::count(block.begin(), block.end(), pair.first) +
                 std::count(block.begin(), block.end(), pair.second) ==
             2;
    });
  };
  pairs.erase(std::remove_if(pairs.begin(), pairs.end(), shares_a_block), pairs.end());
  if (pairs.empty())
    return blocks.empty() ? "No errors are correlated beyond chance.\n"
                          : "Outside the blocks, no errors are correlated beyond chance.\n";
  std::string text = fmt::format(
      "Pairs of bits with correlated errors, as candidates for blocks or --correlated ({} in all):\n",
      pairs.size());
  pairs.resize(std::min<std::size_t>(pairs.size(), 20));
  for (const Correlation& pair : pairs) {
    text += fmt::format("  --blocks {},{}: both wrong in {:.0f} shots, against {:.1f} by chance\n",
                        pair.first, pair.second, pair.together, pair.expected);
  }
  return text;
}

BitStrings states_for(const config::Settings& settings, int width) {
  if (settings.flag("twirled")) return states_for_twirling(width);
  if (settings.flag("correlated")) return states_for_links(width);
  return states_to_prepare(width, settings.index_lists("blocks"));
}

CorrelatedCalibration learn(const config::Settings& settings, const std::vector<Preparation>& preparations) {
  const std::vector<int> qubits =
      settings.has("qubits") ? settings.indices("qubits") : preparations.front().counts.qubits;
  if (settings.flag("twirled"))
    return calibrate_twirled(preparations, settings.integer("neighbours", 4), qubits);
  if (settings.flag("correlated"))
    return calibrate_correlated(preparations, settings.integer("neighbours", 4), qubits);
  const std::vector<std::vector<int>> blocks = settings.index_lists("blocks");
  return {calibrate(preparations, blocks, qubits), describe_correlations(preparations, blocks), {}};
}

std::string list_states(const config::Settings& settings) {
  const ReadOptions reading = config::read_options_from(settings);
  if (reading.widths.empty()) settings.require("width");
  const BitStrings states = states_for(settings, reading.widths.front());
  std::string text;
  for (std::size_t k = 0; k < states.size(); ++k)
    text += spell(states, k, {reading.bit_order.value_or(BitOrder::right), {}}) + '\n';
  return text;
}

void run_calibrate(const config::Settings& settings, const Communicator& ranks) {
  const std::string output = settings.has("output") ? settings.path("output") : "-";
  if (settings.has("neighbours") && !settings.flag("twirled")) settings.require("correlated");
  if (settings.flag("correlated") && settings.has("blocks"))
    settings.fail("blocks", "--correlated finds the crosstalk itself; give one of the two");
  if (settings.flag("twirled") && settings.has("blocks"))
    settings.fail("blocks", "--twirled finds the crosstalk itself; give one of the two");
  if (settings.flag("states")) return write_file(output, list_states(settings));
  std::vector<std::string> inputs;
  const std::vector<Preparation> preparations = read_circuits(settings, inputs);
  io::check_output(output, inputs);
  auto [calibration, summary, warnings] = learn(settings, preparations);
  for (const Preparation& preparation : preparations)
    warnings.insert(warnings.end(), preparation.counts.warnings.begin(), preparation.counts.warnings.end());
  calibration.response(calibration.qubits, warnings);
  const std::string findings = describe_worst(calibration, warnings) + summary;
  print_warnings(ranks, messages_of(warnings));
  write_file(output, to_json(calibration));
  io::is_standard_output(output) ? print_to_standard_error(findings) : print(ranks, findings);
}

}  // namespace

Command calibrate_command() {
  const config::Specs own{
      {"circuits", Spec::several, "[CIRCUITS]",
       "Files from each prepared string to its counts, or Qiskit results with circuits named cal_STRING"},
      {"prep0", Spec::value, "FILE", "The counts after preparing all 0"},
      {"prep1", Spec::value, "FILE", "The counts after preparing all 1"},
      {"prep", Spec::several, "STRING=FILE", "The counts after preparing any string; repeatable"},
      {"blocks", Spec::lists, "LIST", "Bits that share a crosstalk block, such as 7,2; repeatable"},
      {"correlated", Spec::flag, "", "Learn which other bits each bit's errors depend on"},
      {"twirled", Spec::flag, "",
       "Also keep the patterns of flips, which correct twirled counts without a model"},
      {"neighbours", Spec::value, "N", "The most that --correlated or --twirled gives a bit (4)"},
      {"states", Spec::flag, "",
       "Only print the strings to prepare, for --width and --blocks, --correlated or --twirled"},
      {"output", Spec::value, "FILE", "The calibration (standard output)"}};
  return {"calibrate", "Make a calibration from the counts of prepared states", own + config::reading_specs(),
          "circuits", [](const config::Settings& settings, const Communicator& ranks) {
            on_first_rank(ranks, [&] { run_calibrate(settings, ranks); });
          }};
}

}  // namespace kibu::cli
