// Braket's task results. Column j, from the left, is measuredQubits[j].

#include <algorithm>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"
#include "io/counts/names.hpp"

namespace kibu::io {

namespace {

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
      node.along({"taskMetadata", "deviceParameters", "paradigmParameters", "disableQubitRewiring"});
  const std::string source = node.text_along({"additionalMetadata", "action", "source"});
  if ((fixed && fixed->number() != 0) || contains(source, "$")) return;
  for (const auto& [vendor, fields] : node.members_along({"additionalMetadata"})) {
    std::vector<int> compiled = measured_in(fields.text_along({"compiledProgram"}), stated.qubits.size());
    if (compiled.empty()) continue;
    stated.qubits = std::move(compiled);
    stated.qubits_from = "its compiled program";
    return;
  }
  // Local simulators have ids such as "braket_sv".
  const std::string device = node.text_along({"taskMetadata", "deviceId"});
  const bool simulated = contains(device, "simulator") || starts_with(device, "braket_") ||
                         node.along({"additionalMetadata", "simulatorMetadata"});
  if (!simulated && (fixed || !source.empty() || node.find("inputsIndex"))) {
    stated.qubits_doubt =
        "rewiring was allowed and no compiled program says where it led, so measuredQubits may be virtual; "
        "`--qubits` gives the physical ones";
  }
}

}  // namespace

bool find_braket_result(const Json& node, Findings& found) {
  const std::string schema = node.text_along({"braketSchemaHeader", "name"});
  if (find_analog_result(node, found)) return true;
  if (contains(schema, "analog_hamiltonian")) node.fail("there are no shots in it");
  if (contains(schema, "annealing"))
    node.fail(
        "it holds an annealer's results, which kibu does not read; save the outcomes as rows of 0 and 1");
  if (node.find("failureMetadata")) {
    const std::string reason = in_quotes(node.text_along({"failureMetadata", "failureReason"}));
    found.add("braket",
              [node, reason]() -> Stated { node.fail("this experiment failed on the device: " + reason); });
    return true;
  }
  const std::optional<Json> qubits = node.find("measuredQubits");
  const std::optional<Json> shots = node.find("measurements");
  const std::optional<Json> table = node.find_any({"measurementCounts", "measurementProbabilities"});
  if (!shots && !table) return false;
  if (!qubits && !table && !node.find("braketSchemaHeader")) return false;
  found.add("braket", [=] {
    const bool by_shot = shots && (shots->size() > 0 || !table);
    Stated stated = by_shot ? rows_in(*shots) : stated_in(table.value_or(node));
    stated.fix_order(BitOrder::left);
    if (const auto number = node.along({"taskMetadata", "shots"})) stated.shots = number->index();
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
  });
  return true;
}

}  // namespace kibu::io
