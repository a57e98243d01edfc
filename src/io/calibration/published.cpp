// Google's and IQM's metrics, Pulser's noise models and Qiskit's saved mitigators.

#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/counts/names.hpp"
#include "io/decoding/input.hpp"
#include "io/decoding/npy.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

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
