// What vendors publish about their devices, noise models, and Qiskit's saved mitigators.

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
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
  for (const auto& entries : {root.members_along({"provider", "specs", "1Q"}),
                              root.members_along({"provider", "properties", "one_qubit"})}) {
    for (const Json::Member& entry : entries) {
      for (const auto& [name, value] : entry.value.members()) {
        if (value.is_number()) note_braket_rate(name, value, rates[qubit_of(entry)]);
      }
    }
  }
  for (const Json::Member& entry :
       root.find("standardized").value_or(root).members_along({"oneQubitProperties"})) {
    QubitRates& own = rates[qubit_of(entry)];
    for (const Json& item : entry.value.at("oneQubitFidelity").items()) {
      if (const auto name = item.along({"fidelityType", "name"}), value = item.find("fidelity");
          name && value)
        note_braket_rate(name->text(), *value, own);
    }
  }
  const std::optional<Json> spam =
      root.along({"provider", "fidelity", "spam", "mean"});  // IonQ gives one for all
  const std::optional<Json> count = root.along({"paradigm", "qubitCount"});
  for (int qubit = 0; spam && count && qubit < std::min(count->index(), max_width); ++qubit) {
    if (!rates[qubit].mean) rates[qubit].mean = 1 - spam->number();
  }
  return rates;
}

/// A matrix as JSON, from lists or from the .npy file that Qiskit Experiments packs into a string.
std::string matrix_text(const Json& matrix) {
  if (matrix.is_array()) {
    std::vector<std::string> items;
    for (const Json& item : matrix.items())
      items.push_back(item.is_array() || item.is_object() ? matrix_text(item)
                                                          : fmt::format("{}", item.number()));
    return '[' + joined(items, ",") + ']';
  }
  const std::optional<Json> packed = matrix.along({"__value__", "__value__"});
  if (!packed) return matrix_text(matrix.at("__value__"));
  const bool is_compressed = packed->at("compressed").number() != 0;
  return packed->at("encoded").decoded([&](std::string_view text) {
    return as_json_lists(view_npy(is_compressed ? inflated(from_base64(text)) : from_base64(text)));
  });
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
  for (const Json& gate : root.items_along({"gates"})) {
    const std::string name = gate.text_along({"gate"});
    if (!starts_with(name, "measure_") || gate.at("qubits").size() != 1) continue;
    calibration.by_instruction[name].push_back(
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
        "noise_left_out",
        "its quantum errors on \"measure\" were left out; only readout errors are corrected");
  return calibration;
}

Calibration read_braket_device(const Json& root, const Text& file) {
  if (const auto atoms = root.along({"paradigm", "performance", "rydberg", "rydbergGlobal"}))
    return uniform_rates(atoms->at("groundDetectionError").number(),
                         atoms->at("rydbergDetectionError").number(), file);
  const std::map<int, QubitRates> rates = braket_rates(root);
  if (rates.empty())
    file.fail("", "these device properties have no readout errors; measure them with `kibu calibrate`");
  Calibration calibration = assemble(rates, file, true);
  calibration.origin.date = root.text_along({"service", "updatedAt"});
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

/// The qubits of the grid are numbered row by row, as Cirq sorts them. Rates from reading all qubits at once
/// win over those from reading one alone.
Calibration read_google(const Json& root, const Text& file) {
  std::map<std::vector<int>, QubitRates> rates;
  const Json metrics = root.at("metrics");
  for (const std::string kind : {"single_qubit", "parallel"}) {
    for (const Json& metric : metrics.find("metrics").value_or(metrics).items()) {
      const std::string_view name = metric.at("name").text();
      if (name != kind + "_p00_error" && name != kind + "_p11_error") continue;
      const std::optional<Json> target = metric.at("targets").first();
      const std::optional<Json> value = metric.at("values").first();
      const std::optional<Label> place = target ? label_in(target->text()) : std::nullopt;
      if (!place || place->numbers.size() != 2 || !value)
        metric.fail(R"(expected a qubit such as "4_1", and its value)");
      QubitRates& own = rates[place->numbers];
      (contains(name, "p00") ? own.prob_meas1_prep0 : own.prob_meas0_prep1) = value->at("doubleVal").number();
    }
  }
  if (rates.empty()) file.fail("", "these metrics have no single_qubit_p00_error or parallel_p00_error");
  std::vector<Block> blocks;
  std::map<int, std::string> names;
  for (const auto& [place, own] : rates) {
    const auto qubit = static_cast<int>(blocks.size());
    names[qubit] = fmt::format("q({}, {})", place[0], place[1]);
    blocks.push_back(block_from(qubit, own));
    blocks.back().label = fmt::format("qubit {} ({})", qubit, names[qubit]);
  }
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, true);
  calibration.names = std::move(names);
  return calibration;
}

/// Fields are named like "metrics.ssro.measure.constant.QB1.error_0_to_1". QB1 is qubit 1.
Calibration read_iqm(const Json& root, const Text& file) {
  std::map<int, QubitRates> rates;
  // The operation that circuits use comes last, so it wins.
  for (const bool is_usual : {false, true}) {
    for (const Json& observation : root.at("observations").items()) {
      const std::vector<std::string> parts = split(observation.at("dut_field").text(), ".");

      if (parts.size() < 4 || parts[1] != "ssro" || (parts[2] == "measure") != is_usual ||
          observation.is_set("invalid"))
        continue;
      const std::optional<int> qubit = qubit_named(parts[parts.size() - 2]);
      if (!qubit || !starts_with(parts[parts.size() - 2], "QB")) continue;
      if (parts.back() == "error_0_to_1") rates[*qubit].prob_meas1_prep0 = observation.at("value").number();
      if (parts.back() == "error_1_to_0") rates[*qubit].prob_meas0_prep1 = observation.at("value").number();
      if (parts.back() == "fidelity") rates[*qubit].mean = 1 - observation.at("value").number();
    }
  }
  if (rates.empty())
    file.fail("", "these metrics have no readout errors, whose fields begin with metrics.ssro");
  Calibration calibration = assemble(rates, file, false);
  for (const auto& [qubit, own] : rates) calibration.names[qubit] = fmt::format("QB{}", qubit);
  return calibration;
}

Calibration read_pulser(const Json& root, const Text& file) {
  const Json model = root.find("default_noise_model").value_or(root);
  Calibration calibration =
      uniform_rates(model.at("p_false_pos").number(), model.at("p_false_neg").number(), file);
  if (const auto preparation = model.find("state_prep_error"); preparation && preparation->number() > 0)
    calibration.warnings
        .emplace_back("noise_left_out",
                      "its state_prep_error was left out; only readout errors are corrected")
        .with("state_prep_error", preparation->number());
  return calibration;
}

Calibration read_qiskit_mitigator(const Json& root, const Text& file) {
  const Json settings = root.along({"__value__", "settings"}).value_or(root);
  const std::optional<Json> each = settings.find("assignment_matrices");
  std::string text = each ? R"({"matrices": )" + matrix_text(*each)
                          : R"({"assignment_matrix": )" + matrix_text(settings.at("assignment_matrix"));
  if (const auto qubits = settings.find("qubits")) text += R"(, "qubits": )" + matrix_text(*qubits);
  const Text plain{file.name, text + '}', file.code};
  return read_json_calibration(JsonDocument(plain), each ? "matrices" : "matrix");
}

}  // namespace kibu::io
