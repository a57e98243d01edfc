#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <tuple>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/counts/experiment.hpp"
#include "io/counts/names.hpp"
#include "kibu/error.hpp"
#include "response/blocks.hpp"
#include "response/links/links.hpp"
#include "response/twirling/flip_patterns.hpp"

namespace kibu::io {
namespace {

void set_bit_order(Calibration& calibration, const Json& list) {
  const std::vector<int> qubits = list.indices();
  if (!std::is_permutation(qubits.begin(), qubits.end(), calibration.qubits.begin(),
                           calibration.qubits.end())) {
    list.fail("it must list each of the calibration's qubits once");
  }
  calibration.qubits = qubits;
}

std::vector<Block> own_blocks(const Json& list) {
  std::vector<Block> blocks;
  for (const Json& entry : list.items()) {
    blocks.push_back(
        matrix_block(entry.at("qubits").indices(), entry.find("unusable") ? entry : entry.at("matrix")));
    if (const auto reason = entry.find("unusable")) blocks.back().defect = printable(reason->text());
    if (const auto warning = entry.find("warning")) blocks.back().warning = printable(warning->text());
    set_shots(blocks.back(), entry.find("shots"));
  }
  return blocks;
}

Calibration read_own(const Json& root, const Text& file) {
  if (const auto version = root.find("format");
      version && version->number() != 1 && version->number() != 2 && version->number() != 3) {
    version->fail(
        fmt::format("this is format {}, but this kibu reads formats 1 to 3; a newer kibu may read it",
                    version->number()));
  }
  const auto is_set = [&](const char* key) { return root.find(key) && root.at(key).number() != 0; };
  const std::optional<Json> cores = root.find("mpo");
  Calibration calibration = cores ? read_cores(*cores, file)
                                  : assemble(own_blocks(root.at("blocks")), root.find("shots"), file, false);
  calibration.whole_device = is_set("whole_device");
  if (cores && root.find("blocks")) cores->fail("it stands in for \"blocks\"; keep one of the two");
  if (const auto links = root.find("links")) calibration.links = read_links(*links);
  check_links(calibration);
  if (const auto patterns = root.find("patterns"))
    calibration.patterns = std::make_shared<const FlipPatterns>(read_patterns(*patterns));
  check_patterns(calibration);
  if (const auto order = root.find("qubits")) set_bit_order(calibration, *order);
  calibration.any_width = is_set("any_width");
  if (const auto others = root.find("by_instruction")) {
    for (const auto& [name, list] : others->members())
      calibration.by_instruction[std::string(name)] =
          assemble(own_blocks(list), root.find("shots"), file, true).blocks;
  }
  if (const auto names = root.find("names"); names && names->is_object()) {
    for (const auto& [qubit, name] : names->members()) {
      const std::optional<int> number = parse_index(qubit);
      if (number && name.is_string()) calibration.names[*number] = name.text();
    }
  }
  if (const auto warnings = root.find("warnings"); warnings && warnings->is_array()) {
    for (const Json& warning : warnings->items()) calibration.warnings.push_back(printable(warning.text()));
  }
  return calibration;
}

int qubit_in(const Json& label) {
  const std::optional<int> qubit = label.is_string() ? qubit_named(label.text()) : label.index();
  if (!qubit) label.fail("expected a qubit's number, found " + label.describe());
  return *qubit;
}

/// The qubit of each of `count` entries, from a list beside them; empty without one.
std::vector<int> labels_beside(const Json& root, std::size_t count) {
  for (const char* key : {"physical_qubits", "qubits", "qubit", "qubit_ids", "qubit_id", "qubit_indices",
                          "qubit_index", "qubit_list", "qubit_labels", "measured_qubits", "layout"}) {
    const std::optional<Json> list = root.find(key);
    if (!list || !list->is_array()) continue;
    if (list->size() != count)
      list->fail(fmt::format("it lists {} qubits, but there are rates for {}", list->size(), count));
    std::vector<int> labels;
    for (const Json& label : list->items()) labels.push_back(qubit_in(label));
    return labels;
  }
  return {};
}

/// Gives entry k the qubit `labels[k]`.
Calibration labelled(std::vector<Block> blocks, std::vector<int> labels, const Json& root, const Text& file) {
  std::vector<int> places(blocks.size());
  std::iota(places.begin(), places.end(), 0);
  // A qubit that was measured twice has two entries, so then only the places tell them apart.
  if (std::set<int>(labels.begin(), labels.end()).size() < blocks.size()) labels = places;
  for (std::size_t k = 0; k < blocks.size() && labels != places; ++k) {
    blocks[k].qubits = {labels[k]};
    blocks[k].label = fmt::format("qubit {} (physical qubit {})", k, labels[k]);
  }
  Calibration calibration = assemble(std::move(blocks), root.find("shots"), file, false);
  calibration.per_bit = labels != places;
  calibration.qubits = labels;
  return calibration;
}

/// Each direction is an object from qubit to rate. In a data frame the keys are rows, and a column has the
/// qubits.
Calibration read_keyed_rates(const Json& root, const Text& file) {
  std::optional<Json> column;
  for (const auto& [name, value] : root.members()) {
    if (value.is_object() && contains(folded(name), "qubit")) column = value;
  }
  const Json up = root.at("prob_meas1_prep0");
  const Json down = root.at("prob_meas0_prep1");
  if (up.size() != down.size()) root.fail("prob_meas1_prep0 and prob_meas0_prep1 list different qubits");
  std::vector<Block> blocks;
  for (const Json::Member& entry : up.members()) {
    const std::optional<int> qubit = column ? qubit_in(column->at(entry.key)) : qubit_named(entry.key);
    if (!qubit) up.fail("expected a qubit's number, found " + in_quotes(entry.key));
    blocks.push_back(block_with({*qubit}, [&](Block& block) {
      block = single_qubit_block(*qubit, entry.value.number(), down.at(entry.key).number());
    }));
  }
  return assemble(std::move(blocks), root.find("shots"), file, false);
}

Calibration read_rates(const Json& root, const Text& file) {
  if (root.at("prob_meas1_prep0").is_object()) return read_keyed_rates(root, file);
  const std::vector<Json> up = root.at("prob_meas1_prep0").items();
  const std::vector<Json> down = root.at("prob_meas0_prep1").items();
  if (up.size() != down.size()) {
    file.fail("",
              fmt::format(
                  "prob_meas1_prep0 has {} rates but prob_meas0_prep1 has {}; each needs one for every qubit",
                  up.size(), down.size()));
  }
  std::vector<Block> blocks;
  for (std::size_t k = 0; k < up.size(); ++k) {
    const auto place = static_cast<int>(k);
    blocks.push_back(block_with(
        {place}, [&](Block& block) { block = single_qubit_block(place, up[k].number(), down[k].number()); }));
  }
  return labelled(std::move(blocks), labels_beside(root, up.size()), root, file);
}

/// mthree's files, and a plain list of 2 by 2 matrices.
Calibration read_matrices(const Json& root, const Text& file) {
  const Json list = root.find("cals").value_or(root.find("matrices").value_or(root));
  std::vector<Block> blocks;
  bool whole_device = root.find("cals").has_value();
  for (const Json& matrix : list.items()) {
    blocks.push_back(matrix_block({static_cast<int>(blocks.size())}, matrix));
    whole_device = whole_device || matrix.is_null();
  }
  std::vector<int> labels = labels_beside(root, blocks.size());
  if (!labels.empty()) return labelled(std::move(blocks), std::move(labels), root, file);
  return assemble(std::move(blocks), root.find("shots"), file, whole_device);
}

std::optional<Json> whole_matrix_in(const Json& root) {
  for (const char* key : {"matrix", "cal_matrix", "assignment_matrix", "response_matrix"}) {
    if (root.find(key)) return root.find(key);
  }
  const std::optional<Json> row = root.is_array() ? root.first() : std::nullopt;
  const bool square =
      row && row->is_array() && row->size() == root.size() && row->items().front().is_number();
  return square && root.size() > 1 && (root.size() & (root.size() - 1)) == 0 ? std::optional(root)
                                                                             : std::nullopt;
}

/// One matrix for all qubits. Its rows count up with qubit 0 as the lowest bit, unless state_labels names
/// them.
Calibration read_whole_matrix(const Json& root, const Text& file) {
  const Json matrix = whole_matrix_in(root).value_or(root);
  std::vector<int> qubits;
  while (std::size_t{1} << qubits.size() < matrix.size()) qubits.push_back(static_cast<int>(qubits.size()));
  if (std::vector<int> labels = labels_beside(root, qubits.size()); !labels.empty())
    qubits = std::move(labels);
  Block block = matrix_block(qubits, matrix);
  const std::optional<Json> names =
      root.find("state_labels") ? root.find("state_labels") : root.find("labels");
  if (names && block.defect.empty()) {
    const Counts states = interpret(file, shots_in(*names), {}, block.size());
    if (states.outcomes.size() != block.states() || names->size() != block.states())
      names->fail("it must name each row of the matrix once");
    const Block as_written = block;
    const auto state = [&](std::size_t k) { return *states.outcomes.strings.words(k); };
    for (std::size_t k = 0; k < block.matrix.size(); ++k)
      block.at(state(k / block.states()), state(k % block.states())) = as_written.matrix[k];
  }
  Calibration calibration = assemble({block}, root.find("shots"), file, false);
  calibration.qubits = qubits;
  // The other names of the matrix are Qiskit's, whose order is known.
  if (qubits.size() > 1 && !root.find("cal_matrix") && !root.find("assignment_matrix"))
    calibration.index_order = names ? Calibration::IndexOrder::as_the_keys : Calibration::IndexOrder::assumed;
  if (const auto order = root.find("bit_order")) {
    if (!is_any_of(folded(order->text()), {"left", "right"})) order->fail(R"(expected "right" or "left")");
    settle_index_order(calibration, folded(order->text()) == "left" ? BitOrder::left : BitOrder::right);
  }
  return calibration;
}

/// Cirq has [prepared][measured], with the first qubit as the highest bit. Line qubits keep their numbers;
/// any others are numbered in Cirq's own sorted order.
Calibration read_cirq(const Json& root, const Text& file) {
  using Name = std::tuple<std::string, double, double, std::string>;
  const auto name_of = [](const Json& qubit) {
    const auto number = [&](const char* key) { return qubit.find(key) ? qubit.at(key).number() : 0; };
    // Cirq compares the numbers inside names by value.
    const std::string name(qubit.find("name") ? qubit.at("name").text() : "");
    const std::size_t digits = name.find_last_not_of("0123456789") + 1;
    return Name{qubit.at("cirq_type").text(), number("x") + number("row"), number("col"),
                fmt::format("{}{:0>8}", name.substr(0, digits), name.substr(digits))};
  };
  const std::vector<Json> groups = root.at("measure_qubits").items();
  const std::vector<Json> matrices = root.at("confusion_matrices").items();
  if (groups.size() != matrices.size()) root.fail("measure_qubits and confusion_matrices differ in length");
  std::map<Name, int> numbers;
  bool all_on_a_line = true;
  for (const Json& group : groups) {
    for (const Json& qubit : group.items()) {
      const Name name = name_of(qubit);
      if (!std::isfinite(std::get<1>(name) + std::get<2>(name))) qubit.fail("its coordinates are not finite");
      all_on_a_line = all_on_a_line && std::get<0>(name) == "LineQubit" && std::get<1>(name) >= 0;
      numbers[name] = all_on_a_line ? qubit.at("x").index() : 0;
    }
  }
  int next = 0;
  for (auto& [name, number] : numbers) number = all_on_a_line ? number : next++;
  std::vector<Block> blocks;
  for (std::size_t k = 0; k < groups.size(); ++k) {
    std::vector<int> qubits;
    for (const Json& qubit : groups[k].items()) qubits.insert(qubits.begin(), numbers.at(name_of(qubit)));
    blocks.push_back(matrix_block(std::move(qubits), matrices[k], true));
  }
  Calibration calibration = assemble(std::move(blocks), root.find("repetitions"), file, false);
  for (const Json& group : all_on_a_line ? std::vector<Json>{} : groups) {
    for (const Json& qubit : group.items()) {
      const Name name = name_of(qubit);
      calibration.names[numbers.at(name)] =
          qubit.find("name")  ? std::string(qubit.at("name").text())
          : qubit.find("col") ? fmt::format("q({}, {})", std::get<1>(name), std::get<2>(name))
                              : fmt::format("q({})", std::get<1>(name));
    }
  }
  return calibration;
}

/// Ignis' tensored calibration, as matrices or as its circuits' results. The first block has the lowest bits.
Calibration read_ignis(const Json& root, const Text& file) {
  std::vector<std::vector<int>> pattern;
  std::vector<std::vector<int>> bits;
  std::vector<int> qubits;
  for (const Json& group : root.at("mit_pattern").items()) {
    pattern.push_back(group.indices());
    bits.emplace_back(pattern.back().size());
    std::iota(bits.back().begin(), bits.back().end(), static_cast<int>(qubits.size()));
    qubits.insert(qubits.end(), pattern.back().begin(), pattern.back().end());
  }
  if (!root.find("cal_matrices"))
    return calibrate(read_preparations(root.at("cal_results"), file, {}), bits, qubits);
  const std::vector<Json> matrices = root.at("cal_matrices").items();
  if (matrices.size() != pattern.size()) root.fail("mit_pattern and cal_matrices differ in length");
  std::vector<Block> blocks;
  for (std::size_t k = 0; k < pattern.size(); ++k) blocks.push_back(matrix_block(pattern[k], matrices[k]));
  Calibration calibration = assemble(std::move(blocks), std::nullopt, file, false);
  calibration.qubits = qubits;
  return calibration;
}

std::optional<Json> first_of(const std::optional<Json>& list) {
  return list && list->is_array() ? list->first() : std::nullopt;
}

}  // namespace

std::optional<std::string> detect_calibration(const Json& root) {
  if (whole_matrix_in(root) && !root.find("blocks")) return "matrix";
  if (root.is_array()) {
    const std::optional<Json> first = root.first();
    const std::optional<Json> row = first ? first->first() : std::nullopt;
    return first && (first->is_null() || (first->is_array() && row && row->is_array()))
               ? std::optional<std::string>("matrices")
               : std::nullopt;
  }
  for (const auto& [key, format] : {std::pair("blocks", "kibu"),
                                    {"mpo", "kibu"},
                                    {"prob_meas1_prep0", "rates"},
                                    {"prob_meas0_prep1", "rates"},
                                    {"cals", "mthree"},
                                    {"matrices", "matrices"},
                                    {"survival", "quantinuum"},
                                    {"standardized", "braket"},
                                    {"oneQubitProperties", "braket"},
                                    {"confusion_matrices", "cirq"},
                                    {"mit_pattern", "ignis"}}) {
    if (root.find(key)) return format;
  }
  if (root.find("paradigm") && (root.find("provider") || along(root, {"paradigm", "performance"})))
    return "braket";
  if (root.find("assignment_matrices") || along(root, {"__value__", "settings"})) return "mitigator";
  if (root.find("p_false_pos") || root.find("default_noise_model")) return "pulser";
  if (const auto entry = first_of(root.find("observations")); entry && entry->find("dut_field")) return "iqm";
  for (const auto& list : {root.find("metrics"), along(root, {"metrics", "metrics"})}) {
    if (const auto entry = first_of(list); entry && entry->find("targets")) return "google";
  }
  if (const auto errors = root.find("errors");
      errors && errors->first() && errors->first().value_or(root).find("operations"))
    return "aer";
  const std::optional<Json> qubits = root.find("qubits");
  const std::optional<Json> first = qubits ? qubits->first() : std::nullopt;
  if (first && first->is_array() && !root.find("bits")) return "ibm";
  if (has_named_circuits(root)) return "circuits";
  return std::nullopt;
}

bool looks_like_calibration(const JsonDocument& document, const Findings& as_counts) {
  const std::string format = detect_calibration(document.root()).value_or("");
  if (format == "matrix" && document.root().is_array()) {
    const double corner = document.root().items().front().items().front().number();
    return corner > 0 && corner < 1;
  }
  return !format.empty() && (as_counts.experiments.empty() ||
                             (as_counts.guessed && is_any_of(format, {"quantinuum", "aer", "braket"})));
}

Calibration read_json_calibration(const JsonDocument& document, const std::string& format) {
  using Reader = Calibration (*)(const Json&, const Text&);
  static const std::map<std::string, Reader> readers{{"kibu", read_own},
                                                     {"rates", read_rates},
                                                     {"ibm", read_ibm},
                                                     {"mthree", read_matrices},
                                                     {"matrices", read_matrices},
                                                     {"cirq", read_cirq},
                                                     {"ignis", read_ignis},
                                                     {"matrix", read_whole_matrix},
                                                     {"aer", read_aer},
                                                     {"braket", read_braket_device},
                                                     {"quantinuum", read_quantinuum},
                                                     {"google", read_google},
                                                     {"iqm", read_iqm},
                                                     {"pulser", read_pulser},
                                                     {"mitigator", read_qiskit_mitigator},
                                                     {"circuits", read_circuits}};
  Calibration calibration = readers.at(format)(document.root(), document.file());
  calibration.source = document.file().name;
  const auto first_text = [&](std::initializer_list<const char*> keys) {
    for (const char* key : keys) {
      if (const auto value = document.root().find(key); value && value->is_string())
        return std::string(value->text());
    }
    return std::string();
  };
  if (calibration.origin.device.empty())
    calibration.origin.device = first_text({"device", "backend_name", "backend", "machine", "dut_label"});
  if (calibration.origin.date.empty())
    calibration.origin.date = first_text({"last_update_date", "date", "timestamp"});
  return calibration;
}

}  // namespace kibu::io
