// What vendors publish about their devices, and Aer's noise models.

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/counts/names.hpp"
#include "response/blocks.hpp"

namespace kibu::io {
namespace {

QubitRates ibm_rates(const Json& properties) {
  QubitRates rates;
  for (const Json& property : properties.items()) {
    const std::string name = folded(property.at("name").text());
    const std::optional<Json> value = property.find("value");
    if (value && name == "probmeas1prep0") rates.prob_meas1_prep0 = value->number();
    if (value && name == "probmeas0prep1") rates.prob_meas0_prep1 = value->number();
    if (value && (name == "readouterror" || name == "gateerror")) rates.mean = value->number();
  }
  return rates;
}

/// The members at the end of a path; none if it breaks off.
std::vector<Json::Member> members_along(const Json& root, Words path) {
  const std::optional<Json> node = along(root, path);
  return node && node->is_object() ? node->members() : std::vector<Json::Member>{};
}

int qubit_of(const Json::Member& entry) {
  const std::optional<int> qubit = qubit_named(entry.key);
  if (!qubit) entry.value.fail("expected a qubit's number as its key");
  return *qubit;
}

/// Braket calls the two directions fidelities, but they are error rates.
void note_braket_rate(std::string_view written, const Json& value, QubitRates& rates) {
  const std::string name = folded(written);
  if (name == "readouterror0to1") rates.prob_meas1_prep0 = value.number();
  if (name == "readouterror1to0") rates.prob_meas0_prep1 = value.number();
  if (name == "readout" || name == "fro") rates.mean = 1 - value.number();
}

std::map<int, QubitRates> braket_rates(const Json& root) {
  std::map<int, QubitRates> rates;
  for (const auto& entries : {members_along(root, {"provider", "specs", "1Q"}),
                              members_along(root, {"provider", "properties", "one_qubit"})}) {
    for (const Json::Member& entry : entries) {
      for (const auto& [name, value] : entry.value.members()) {
        if (value.is_number()) note_braket_rate(name, value, rates[qubit_of(entry)]);
      }
    }
  }
  for (const Json::Member& entry :
       members_along(root.find("standardized").value_or(root), {"oneQubitProperties"})) {
    QubitRates& own = rates[qubit_of(entry)];
    for (const Json& item : entry.value.at("oneQubitFidelity").items()) {
      if (const auto name = along(item, {"fidelityType", "name"}), value = item.find("fidelity");
          name && value)
        note_braket_rate(name->text(), *value, own);
    }
  }
  const std::optional<Json> spam =
      along(root, {"provider", "fidelity", "spam", "mean"});  // IonQ gives one for all
  const std::optional<Json> count = along(root, {"paradigm", "qubitCount"});
  for (int qubit = 0; spam && count && qubit < std::min(count->index(), max_width); ++qubit) {
    if (!rates[qubit].mean) rates[qubit].mean = 1 - spam->number();
  }
  return rates;
}

}  // namespace

Calibration read_ibm(const Json& root, const Text& file) {
  const auto block_for = [](int qubit, const Json& properties) {
    return block_with({qubit}, [&](Block& block) { block = block_from(qubit, ibm_rates(properties)); });
  };
  std::vector<Block> blocks;
  for (const Json& properties : root.at("qubits").items())
    blocks.push_back(block_for(static_cast<int>(blocks.size()), properties));
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, true);
  const std::optional<Json> gates = root.find("gates");
  for (const Json& gate : gates && gates->is_array() ? gates->items() : std::vector<Json>{}) {
    const std::optional<Json> name = gate.find("gate");
    if (!name || !name->is_string() || !starts_with(name->text(), "measure_") ||
        gate.at("qubits").size() != 1)
      continue;
    calibration.by_instruction[std::string(name->text())].push_back(
        block_for(gate.at("qubits").indices().front(), gate.at("parameters")));
  }
  return calibration;
}

/// Aer's matrices are [prepared][measured]. An error without qubits holds for all that have none of their
/// own.
Calibration read_aer(const Json& root, const Text& file) {
  std::vector<Block> blocks;
  std::optional<Json> for_all;
  bool has_other_noise = false;
  for (const Json& error : root.at("errors").items()) {
    if (error.at("type").text() != "roerror") {
      for (const Json& operation : error.at("operations").items())
        has_other_noise = has_other_noise || operation.text() == "measure";
    } else if (const auto groups = error.find("gate_qubits")) {
      for (const Json& qubits : groups->items())
        blocks.push_back(matrix_block(qubits.indices(), error.at("probabilities"), true));
    } else {
      for_all = error.at("probabilities");
    }
  }
  if (blocks.empty() && !for_all) file.fail("", "this noise model has no readout errors");
  std::vector<bool> listed(max_width);
  for (const Block& block : blocks) {
    for (const int qubit : block.qubits) listed[std::min(qubit, max_width - 1)] = true;
  }
  for (int qubit = 0; for_all && qubit < max_width; ++qubit) {
    if (!listed[qubit]) blocks.push_back(matrix_block({qubit}, *for_all, true));
  }
  const bool any_width = for_all && std::count(listed.begin(), listed.end(), true) == 0;
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, true);
  calibration.any_width = any_width;
  if (has_other_noise)
    calibration.warnings.emplace_back(
        "its quantum errors on \"measure\" were left out; only readout errors are corrected");
  return calibration;
}

Calibration read_braket_device(const Json& root, const Text& file) {
  if (const auto atoms = along(root, {"paradigm", "performance", "rydberg", "rydbergGlobal"}))
    return uniform_rates(atoms->at("groundDetectionError").number(),
                         atoms->at("rydbergDetectionError").number(), file);
  std::vector<Block> blocks;
  for (const auto& [qubit, rates] : braket_rates(root)) blocks.push_back(block_from(qubit, rates));
  if (blocks.empty())
    file.fail("", "these device properties have no readout errors; measure them with `kibu calibrate`");
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, true);
  if (const auto date = along(root, {"service", "updatedAt"}); date && date->is_string())
    calibration.origin.date = date->text();
  return calibration;
}

/// For each qubit, the shots in which a prepared 0 and a prepared 1 were read rightly.
Calibration read_quantinuum(const Json& root, const Text& file) {
  const double shots = root.at("shots").number();
  std::vector<Block> blocks;
  for (const Json::Member& entry : root.at("survival").members()) {
    const int qubit = qubit_of(entry);
    const auto rate = [&](const char* state) { return (shots - entry.value.at(state).number()) / shots; };
    blocks.push_back(
        block_with({qubit}, [&](Block& block) { block = single_qubit_block(qubit, rate("0"), rate("1")); }));
  }
  return assemble(std::move(blocks), root.find("shots"), file, true);
}

}  // namespace kibu::io
