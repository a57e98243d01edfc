// Braket's task results. Column j, from the left, is measuredQubits[j].

#include <algorithm>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"
#include "io/counts/names.hpp"

namespace kibu::io {

namespace {

std::string_view text_along(const Json& node, Words path) {
  const std::optional<Json> found = along(node, path);
  return found && found->is_string() ? found->text() : "";
}

/// From "c[0] = measure $2", "measure node[2] -> c[0]" or Quil's "MEASURE 2 ro[0]"; empty unless every bit is
/// there.
std::vector<int> measured_in(std::string_view program, std::size_t width) {
  std::vector<int> qubits(width, -1);
  for (const std::string& statement : split(lowered(program), ";\n")) {
    const std::optional<Label> label = contains(statement, "measure") ? label_in(statement) : std::nullopt;
    if (!label || label->numbers.size() != 2) continue;
    const bool qubit_first = starts_with(statement, "measure");
    const auto bit = static_cast<std::size_t>(label->numbers[qubit_first ? 1 : 0]);
    if (bit < width) qubits[bit] = label->numbers[qubit_first ? 0 : 1];
  }
  return std::count(qubits.begin(), qubits.end(), -1) == 0 ? qubits : std::vector<int>{};
}

/// measuredQubits has the circuit's numbers, which the compiler may rewire unless it is told not to.
void find_physical_qubits(const Json& node, Stated& stated) {
  const auto fixed =
      along(node, {"taskMetadata", "deviceParameters", "paradigmParameters", "disableQubitRewiring"});
  const std::string_view source = text_along(node, {"additionalMetadata", "action", "source"});
  if ((fixed && fixed->number() != 0) || contains(source, "$")) return;
  const std::optional<Json> metadata = node.find("additionalMetadata");
  for (const auto& [vendor, fields] : metadata ? metadata->members() : std::vector<Json::Member>{}) {
    std::vector<int> compiled = measured_in(text_along(fields, {"compiledProgram"}), stated.qubits.size());
    if (compiled.empty()) continue;
    stated.qubits = std::move(compiled);
    stated.qubits_from = "its compiled program";
    return;
  }
  // Local simulators have ids such as "braket_sv".
  const std::string_view device = text_along(node, {"taskMetadata", "deviceId"});
  const bool simulated = contains(device, "simulator") || starts_with(device, "braket_") ||
                         along(node, {"additionalMetadata", "simulatorMetadata"});
  if (!simulated && (fixed || !source.empty() || node.find("inputsIndex"))) {
    stated.qubits_doubt =
        "rewiring was allowed and no compiled program says where it led, so measuredQubits may be virtual; "
        "`--qubits` gives the physical ones";
  }
}

}  // namespace

bool find_braket_result(const Json& node, const Text& file, Findings& found) {
  const std::string_view schema = text_along(node, {"braketSchemaHeader", "name"});
  if (find_analog_result(node, file, found)) return true;
  if (contains(schema, "analog_hamiltonian")) node.fail("there are no shots in it");
  if (contains(schema, "annealing"))
    node.fail(
        "it holds an annealer's results, which kibu does not read; save the outcomes as rows of 0 and 1");
  if (node.find("failureMetadata")) {
    const std::string reason = in_quotes(text_along(node, {"failureMetadata", "failureReason"}));
    found.experiments.push_back({"braket", "", [node, reason]() -> Stated {
                                   node.fail("this experiment failed on the device: " + reason);
                                 }});
    return true;
  }
  const std::optional<Json> qubits = node.find("measuredQubits");
  const std::optional<Json> shots = node.find("measurements");
  const std::optional<Json> counts = node.find("measurementCounts");
  const std::optional<Json> table = counts ? counts : node.find("measurementProbabilities");
  if (!shots && !table) return false;
  if (!qubits && !table && !node.find("braketSchemaHeader")) return false;
  const auto read = [=, &file] {
    const bool by_shot = shots && (shots->size() > 0 || !table);
    Stated stated = by_shot ? rows_in(*shots, file) : stated_in(table.value_or(node));
    stated.fix_order(BitOrder::left);
    if (const auto metadata = node.find("taskMetadata"); metadata && metadata->find("shots"))
      stated.shots = metadata->at("shots").index();
    if (!qubits) return stated;
    stated.qubits = qubits->indices();
    stated.qubits_from = "measuredQubits";
    find_physical_qubits(node, stated);
    stated.width = static_cast<int>(stated.qubits.size());
    if (by_shot && stated.strings.width() != stated.width) {
      qubits->fail(
          fmt::format("it lists {} qubits, but a shot has {} bits", stated.width, stated.strings.width()));
    }
    return stated;
  };
  found.experiments.push_back({"braket", "", read});
  return true;
}

}  // namespace kibu::io
