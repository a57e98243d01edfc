#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include <fmt/format.h>

#include "io/calibration/formats.hpp"
#include "io/counts/experiment.hpp"
#include "kibu/error.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

/// A fault inside a block is held back until the block is used.
Block block_with(std::vector<int> qubits, const std::function<void(Block&)>& fill) {
  Block block;
  block.qubits = std::move(qubits);
  try {
    fill(block);
  } catch (const InputError& error) {
    const std::string message = error.what();
    block.defect = message.substr(message.rfind(": ") + 2);
  }
  return block;
}

Block matrix_block(std::vector<int> qubits, const Json& matrix, bool transposed = false) {
  if (qubits.empty() || qubits.size() > max_block_qubits) {
    matrix.fail(fmt::format("a block has {} qubits, but may have 1 to {}", qubits.size(), max_block_qubits));
  }
  return block_with(std::move(qubits), [&](Block& block) {
    if (matrix.is_null()) matrix.fail("it was not calibrated (its entry is null)");
    const std::vector<Json> rows = matrix.items();
    const auto fits = [&](const Json& row) { return row.is_array() && row.size() == block.states(); };
    if (rows.size() != block.states() || !std::all_of(rows.begin(), rows.end(), fits)) {
      matrix.fail(fmt::format("the matrix must have {0} rows of {0} numbers", block.states()));
    }
    block.matrix.resize(block.states() * block.states());
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const std::vector<Json> entries = rows[row].items();
      for (std::size_t column = 0; column < entries.size(); ++column) {
        (transposed ? block.at(column, row) : block.at(row, column)) = entries[column].number();
      }
    }
  });
}

void set_shots(Block& block, const std::optional<Json>& shots) {
  if (!shots) return;
  if (!shots->is_array()) return block.shots.assign(block.states(), shots->number());
  for (const Json& item : shots->items()) block.shots.push_back(item.number());
}

Calibration assemble(std::vector<Block> blocks, const std::optional<Json>& shots, const Text& file,
                     bool whole_device) {
  for (Block& block : blocks) {
    if (block.shots.empty()) set_shots(block, shots);
  }
  Calibration calibration = Calibration::from_blocks(std::move(blocks), file.name);
  calibration.whole_device = whole_device;
  return calibration;
}

void set_bit_order(Calibration& calibration, const Json& list) {
  const std::vector<int> qubits = list.indices();
  if (!std::is_permutation(qubits.begin(), qubits.end(), calibration.qubits.begin(),
                           calibration.qubits.end())) {
    list.fail("it must list each of the calibration's qubits once");
  }
  calibration.qubits = qubits;
}

Calibration read_own(const Json& root, const Text& file) {
  if (const auto version = root.find("format"); version && version->number() != 1) {
    version->fail(fmt::format("this is format {}, but this kibu reads format 1; a newer kibu may read it",
                              version->number()));
  }
  std::vector<Block> blocks;
  for (const Json& entry : root.at("blocks").items()) {
    blocks.push_back(
        matrix_block(entry.at("qubits").indices(), entry.find("unusable") ? entry : entry.at("matrix")));
    if (const auto reason = entry.find("unusable")) blocks.back().defect = printable(reason->text());
    if (const auto warning = entry.find("warning")) blocks.back().warning = printable(warning->text());
    set_shots(blocks.back(), entry.find("shots"));
  }
  const std::optional<Json> whole_device = root.find("whole_device");
  Calibration calibration =
      assemble(std::move(blocks), root.find("shots"), file, whole_device && whole_device->number() != 0);
  if (const auto order = root.find("qubits")) set_bit_order(calibration, *order);
  return calibration;
}

Calibration read_rates(const Json& root, const Text& file) {
  const std::vector<Json> up = root.at("prob_meas1_prep0").items();
  const std::vector<Json> down = root.at("prob_meas0_prep1").items();
  if (up.size() != down.size()) {
    file.fail("",
              fmt::format(
                  "prob_meas1_prep0 has {} rates but prob_meas0_prep1 has {}; each needs one for every qubit",
                  up.size(), down.size()));
  }
  std::vector<int> qubits(up.size());
  std::iota(qubits.begin(), qubits.end(), 0);
  const std::optional<Json> physical = root.find("physical_qubits");
  if (physical && physical->size() != up.size())
    physical->fail(fmt::format("it lists {} qubits, but there are {} rates", physical->size(), up.size()));
  // A qubit that was measured twice has two entries, so then only the places tell them apart.
  std::vector<int> labels = physical ? physical->indices() : qubits;
  std::vector<int> sorted = labels;
  std::sort(sorted.begin(), sorted.end());
  if (std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end()) labels = qubits;

  std::vector<Block> blocks;
  for (std::size_t k = 0; k < up.size(); ++k) {
    blocks.push_back(block_with({labels[k]}, [&](Block& block) {
      block = single_qubit_block(labels[k], up[k].number(), down[k].number());
    }));
    if (labels != qubits) blocks.back().label = fmt::format("qubit {} (physical qubit {})", k, labels[k]);
  }
  Calibration calibration = assemble(std::move(blocks), root.find("shots"), file, false);
  calibration.per_bit = labels != qubits;
  calibration.qubits = labels;
  return calibration;
}

Calibration read_ibm(const Json& root, const Text& file) {
  std::vector<Block> blocks;
  for (const Json& properties : root.at("qubits").items()) {
    const auto qubit = static_cast<int>(blocks.size());
    blocks.push_back(block_with({qubit}, [&](Block& block) {
      QubitRates rates;
      for (const Json& property : properties.items()) {
        const std::string name = folded(property.at("name").text());
        const std::optional<Json> value = property.find("value");
        if (value && name == "probmeas1prep0") rates.prob_meas1_prep0 = value->number();
        if (value && name == "probmeas0prep1") rates.prob_meas0_prep1 = value->number();
        if (value && name == "readouterror") rates.mean = value->number();
      }
      block = block_from(qubit, rates);
    }));
  }
  return assemble(std::move(blocks), std::nullopt, file, true);
}

/// mthree's files, and a plain list of 2 by 2 matrices.
Calibration read_matrices(const Json& root, const Text& file) {
  const Json list = root.find("cals").value_or(root);
  std::vector<Block> blocks;
  bool whole_device = root.is_object();
  for (const Json& matrix : list.items()) {
    blocks.push_back(matrix_block({static_cast<int>(blocks.size())}, matrix));
    whole_device = whole_device || matrix.is_null();
  }
  return assemble(std::move(blocks), root.find("shots"), file, whole_device);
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
  return assemble(std::move(blocks), root.find("repetitions"), file, false);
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

/// The prepared string in a name such as "mcalcal_0110".
std::string prepared_in(const std::string& name) {
  const std::string state = name.substr(name.rfind('_') + 1);
  return contains(name, "cal_") && consists_of(state, "01") ? state : "";
}

std::vector<Found> named_circuits(const Json& node, const Text& file) {
  std::vector<Found> found;
  const std::optional<Json> results = node.find("results");
  for (const Json& result : results && results->is_array() ? results->items() : std::vector<Json>{})
    find_qiskit_result(result, file, found);
  found.erase(
      std::remove_if(found.begin(), found.end(), [](const Found& f) { return prepared_in(f.name).empty(); }),
      found.end());
  return found;
}

}  // namespace

std::vector<Preparation> read_preparations(const Json& node, const Text& file, const ReadOptions& options) {
  std::vector<Preparation> preparations;
  const auto add = [&](const std::string& state, Stated stated) {
    const int width = static_cast<int>(joined(split(state, " "), "").size());
    Counts counts = interpret(file, std::move(stated), options, width);
    preparations.push_back(
        {make_counts({{state, 1}}, counts.spelling.order).outcomes.strings, std::move(counts)});
  };
  for (const Found& circuit : named_circuits(node, file)) add(prepared_in(circuit.name), circuit.read());
  if (!preparations.empty()) return preparations;
  for (const auto& [state, counts] : node.members()) {
    if (!consists_of(state, "01 ") || !counts.is_object()) {
      node.fail(
          R"(expected prepared strings with their counts, such as {"00": {"00": 990, "01": 10}, ...}, or a Qiskit result with circuits named cal_00 and so on)");
    }
    add(std::string(state), stated_in(counts));
  }
  return preparations;
}

std::optional<std::string> detect_calibration(const Json& root) {
  if (root.is_array()) {
    const std::optional<Json> first = root.first();
    const std::optional<Json> row = first ? first->first() : std::nullopt;
    return first && (first->is_null() || (first->is_array() && row && row->is_array()))
               ? std::optional<std::string>("matrices")
               : std::nullopt;
  }
  for (const auto& [key, format] : {std::pair("blocks", "kibu"),
                                    {"prob_meas1_prep0", "rates"},
                                    {"prob_meas0_prep1", "rates"},
                                    {"cals", "mthree"},
                                    {"confusion_matrices", "cirq"},
                                    {"mit_pattern", "ignis"}}) {
    if (root.find(key)) return format;
  }
  const std::optional<Json> qubits = root.find("qubits");
  const std::optional<Json> first = qubits ? qubits->first() : std::nullopt;
  if (first && first->is_array() && !root.find("bits")) return "ibm";
  if (!named_circuits(root, {}).empty()) return "circuits";
  return std::nullopt;
}

bool looks_like_calibration(const JsonDocument& document) {
  return detect_calibration(document.root()).has_value();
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
                                                     {"circuits", [](const Json& root, const Text& file) {
                                                        return calibrate(read_preparations(root, file, {}));
                                                      }}};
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
    calibration.origin.device = first_text({"device", "backend_name", "backend", "machine"});
  if (calibration.origin.date.empty())
    calibration.origin.date = first_text({"last_update_date", "date", "timestamp"});
  return calibration;
}

}  // namespace kibu::io
