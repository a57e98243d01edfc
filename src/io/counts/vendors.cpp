#include <algorithm>
#include <charconv>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

// Braket's task results. Column j, from the left, is measuredQubits[j].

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

// Azure Quantum's histograms, whose outcomes are printed lists of bits with bit 0 first.

/// Version 1 has a flat list of outcomes and probabilities in turn, and version 2 a list of records.
Stated read_histogram(const Json& histogram) {
  Stated stated;
  const std::vector<Json> items = histogram.items();
  const std::size_t step = items.front().is_string() ? 2 : 1;
  if (items.size() % step != 0) histogram.fail("expected an outcome and its probability in turn");
  for (std::size_t k = 0; k < items.size(); k += step) {
    stated.written.keys.push_back((step == 2 ? items[k] : items[k].at("Display")).text());
    stated.values.push_back((step == 2 ? items[k + 1] : items[k].at("Count")).number());
  }
  stated.written.place = [histogram, step](std::size_t k) { return histogram.items()[k * step].place(); };
  stated.fix_order(BitOrder::left);
  stated.base = "binary";
  for (const std::string& group : split(stated.written.keys.front(), "()[]")) {
    if (const std::size_t bits = split(group, ", ").size(); bits > 0)
      stated.registers.push_back(static_cast<int>(bits));
  }
  return stated;
}

// Cirq's results. The first measured qubit is leftmost, and measurement keys follow in the file's order
// unless they are numbered.

std::string from_hex(std::string_view text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); at += 2) {
    unsigned char byte = 0;
    if (at + 1 == text.size() || std::from_chars(&text[at], &text[at] + 2, byte, 16).ptr != &text[at] + 2)
      throw InputError("bad_file", "it is not a whole number of hexadecimal bytes");
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

/// Binary records are packed high bit first, and others are a .npy file. All axes but the first hold bits.
BitStrings read_record(const Json& record) {
  const std::vector<std::size_t> shape = record.at("shape").extents();
  double bits = 1;
  for (std::size_t k = 1; k < shape.size(); ++k) bits *= static_cast<double>(shape[k]);
  if (shape.size() < 2 || shape[0] == 0 || bits < 1 || bits > max_width)
    record.fail("its shape must give some shots of 1 to 4096 bits");
  const std::vector rows{shape[0], static_cast<std::size_t>(bits)};
  const bool binary = record.at("binary").number() != 0;
  const ArrayView array = record.at("packed_digits").decoded([&](std::string_view text) {
    if (binary) return unpacked_bits(from_hex(text), rows, true);
    const std::vector<double> digits = view_npy(from_hex(text)).numbers();
    if (std::any_of(digits.begin(), digits.end(), [](double digit) { return digit != 0 && digit != 1; }))
      throw InputError("bad_counts",
                       "it holds qudit outcomes above 1; kibu corrects two levels, not three or more");
    const auto bytes = std::make_shared<std::string>(digits.begin(), digits.end());
    return array_of(bytes, *bytes, "|u1", rows);
  });
  return packed_rows(array, record.file());
}

/// The qubits in a key that Cirq made itself, such as "q(2),q(0, 1)".
void append_qubit_names(std::string_view key, std::vector<std::string>& names) {
  names.emplace_back();
  int depth = 0;
  for (const char c : key) {
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == ',' && depth == 0) {
      names.emplace_back();
    } else {
      names.back() += c;
    }
  }
}

Stated read_records(const Json& records) {
  std::vector<BitStrings> registers;
  std::vector<std::string> names;
  for (const auto& [key, record] : records.members()) {
    registers.push_back(read_record(record));
    append_qubit_names(key, names);
  }
  Stated stated = joined_registers(registers, BitOrder::left, records.file());
  stated.labels = std::move(names);
  return stated;
}

// IonQ's v0.4 results, keyed by register. Qubit 0 is leftmost, and "output_all" holds every qubit.

/// "output_all" if it is there, and otherwise all of them.
std::vector<std::string> registers_to_read(const Json& registers, Findings& found) {
  const bool has_all = registers.find("output_all").has_value();
  std::vector<std::string> names;
  for (const auto& [name, value] : registers.members())
    (has_all && name != "output_all" ? found.left_out : names).emplace_back(name);
  return names;
}

Stated read_ionq_shots(const Json& shots, const std::vector<std::string>& names) {
  std::vector<BitStrings> registers;
  for (const std::string& name : names) {
    std::vector<Json> rows;
    for (const Json& shot : shots.items()) {
      if (shot.find("leakage"))
        shot.fail(
            "it marks leakage, a third level; kibu corrects two, so drop the leaked shots and this field");
      rows.push_back(shot.at("registers").at(name));
    }
    registers.push_back(rows_in(rows).strings);
  }
  return joined_registers(registers, BitOrder::left, shots.file());
}

// pytket's BackendResult.to_dict(). Columns follow `bits`; a shot is packed high bit first and padded at the
// end.

void append_outcomes(const Json& outcomes, BitStrings& strings) {
  const int width = outcomes.at("width").index();
  check_width(outcomes.file(), "width", width);
  if (strings.empty()) strings = BitStrings(width);
  if (width != strings.width())
    outcomes.fail(fmt::format("its width is {}, but the first outcome's is {}", width, strings.width()));
  for (const Json& row : outcomes.at("array").items()) {
    const std::vector<int> bytes = row.indices();
    if (static_cast<int>(bytes.size()) != (width + 7) / 8)
      row.fail(fmt::format("{} bytes cannot be a shot of {} bits", bytes.size(), width));
    const std::size_t index = strings.append_zeros();
    for (int bit = 0; bit < width; ++bit) {
      if (bytes[bit / 8] > 255) row.fail("expected bytes from 0 to 255");
      if (((bytes[bit / 8] >> (7 - bit % 8)) & 1) != 0) strings.flip(index, bit);
    }
  }
}

/// The place of each column among the bits in pytket's own order: by register, then by index.
std::vector<std::string> ranks_of(const Json& bits) {
  std::vector<std::pair<std::string_view, std::vector<int>>> names;
  for (const Json& bit : bits.items()) {
    if (!bit.is_array() || bit.size() != 2) bit.fail(R"(expected a bit such as ["c", [0]])");
    names.emplace_back(bit.items()[0].text(), bit.items()[1].indices());
  }
  auto sorted = names;
  std::sort(sorted.begin(), sorted.end());
  std::vector<std::string> ranks;
  ranks.reserve(names.size());
  for (const auto& name : names)
    ranks.push_back(
        fmt::format("bit {}", std::lower_bound(sorted.begin(), sorted.end(), name) - sorted.begin()));
  return ranks;
}

Stated read_result(const Json& result) {
  Stated stated;
  stated.fix_order(BitOrder::left);
  stated.labels = ranks_of(result.at("bits"));
  if (const auto shots = result.find("shots"); shots && shots->is_object()) {
    append_outcomes(*shots, stated.strings);
    return stated;
  }
  for (const Json& entry : result.at("counts").items()) {
    append_outcomes(entry.at("outcome"), stated.strings);
    stated.values.push_back(entry.at("count").number());
    if (stated.values.size() != stated.strings.size()) entry.fail("expected one outcome for each count");
  }
  return stated;
}

// Shots keyed by register. Quantinuum writes strings with bit 0 rightmost, and its registers go by name; IQM
// and Rigetti write rows with bit 0 first.

bool is_list_of_shots(const Json& list) {
  const std::optional<Json> first = list.is_array() ? list.first() : std::nullopt;
  if (!first) return false;
  if (first->is_string()) return consists_of(first->text(), "01");
  const std::optional<Json> bit = first->is_array() ? first->first() : std::nullopt;
  return bit && bit->size() == 0 && is_any_of(bit->describe(), {"0", "1", "0.0", "1.0", "true", "false"});
}

Stated read_registers(std::vector<Json::Member> lists) {
  const Text& file = lists.front().value.file();
  const bool strings = lists.front().value.items().front().is_string();
  if (strings)
    std::sort(lists.begin(), lists.end(), [](const auto& a, const auto& b) { return a.key < b.key; });
  std::vector<BitStrings> registers;
  std::vector<std::string> names;
  for (const auto& [name, list] : lists) {
    registers.push_back(
        strings ? decode_keys(file, shots_in(list).written, {"binary", BitOrder::right, 0, nullptr}).strings
                : rows_in(list).strings);
    names.emplace_back(name);
  }
  Stated stated = joined_registers(registers, strings ? BitOrder::right : BitOrder::left, file);
  stated.order_is_fixed = false;
  if (names.size() > 1 && static_cast<int>(names.size()) == stated.strings.width()) stated.labels = names;
  return stated;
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

bool find_azure_result(const Json& node, Findings& found) {
  const std::optional<Json> first = node.first_item("Histogram");
  if (!first || !(first->find("Display") ||
                  (first->is_string() && looks_like_key(first->text()) && contains(first->text(), "["))))
    return false;
  found.add("azure", [node] { return read_histogram(node.at("Histogram")); });
  return true;
}

bool find_cirq_result(const Json& node, Findings& found) {
  const std::optional<Json> records = node.find_any({"records", "measurements"});
  if (!records || !node.find("cirq_type")) return false;
  found.add("cirq", [all = *records] { return read_records(all); });
  return true;
}

bool find_ionq_result(const Json& node, Findings& found) {
  const std::optional<Json> first = node.first_item("shots");
  if (const auto registers = first ? first->find("registers") : std::nullopt) {
    const std::vector<std::string> names = registers_to_read(*registers, found);
    found.add("ionq", [node, names] { return read_ionq_shots(node.at("shots"), names); });
    return true;
  }
  for (const char* kind : {"histogram", "probabilities"}) {
    const std::optional<Json> registers = node.along({kind, "registers"});
    if (!registers || !found.experiments.empty()) continue;
    for (const std::string& name : registers_to_read(*registers, found)) {
      const auto read = [table = registers->at(name), node] {
        Stated stated = stated_in(table);
        stated.base = "binary";
        stated.fix_order(BitOrder::left);
        read_neighbours(node, stated);
        return stated;
      };
      found.add("ionq", read, name == "output_all" ? "" : name);
    }
  }
  return !found.experiments.empty();
}

bool find_pytket_result(const Json& node, Findings& found) {
  const std::optional<Json> counts = node.find("counts");
  if (!node.find("bits") || !(node.along({"shots", "array"}) || (counts && counts->is_array()))) return false;
  found.add("pytket", [node] { return read_result(node); });
  return true;
}

std::optional<Found> find_registers(const Json& node, const std::string& only) {
  std::vector<Json::Member> lists;
  for (const Json::Member& member : node.members()) {
    if (member.value.size() == 0) continue;
    if (!is_list_of_shots(member.value) || names_shots(folded(member.key)) ||
        names_the_unmeasured(member.key))
      return std::nullopt;
    if (!lists.empty() && member.value.size() != lists.front().value.size()) return std::nullopt;
    lists.push_back(member);
  }
  const bool picks_one =
      std::any_of(lists.begin(), lists.end(), [&](const auto& list) { return list.key == only; });
  if (lists.empty() || picks_one) return std::nullopt;
  return Found{"registers", "", [lists] { return read_registers(lists); }};
}

}  // namespace kibu::io
