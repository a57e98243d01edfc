// The counts of calibration circuits, each with the string that it prepared.

#include <algorithm>

#include "core/distributions/distributions.hpp"
#include "core/distributions/loading.hpp"
#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"

namespace kibu::io {
namespace {

/// How far below a file's top its circuits are sought.
constexpr int deepest_circuits = 3;

bool names_a_circuit(std::string_view name) {
  return !consists_of(name, "01 ") && !prepared_in(name).empty();
}

std::vector<Found> named_circuits(const Json& node) {
  Findings all;
  for (const Json& result : node.items_along({"results"})) find_qiskit_result(result, all);
  std::vector<Found> found = std::move(all.experiments);
  found.erase(
      std::remove_if(found.begin(), found.end(), [](const Found& f) { return !names_a_circuit(f.name); }),
      found.end());
  return found;
}

/// The first object with members named like "prep_01", the measured ones before any others.
std::optional<Json> holder_of_circuits(const Json& node, int depth) {
  if (!node.is_object() || looks_like_key(node.first_key())) return std::nullopt;
  std::vector<Json::Member> members = node.members();
  const auto is_circuit = [](const Json::Member& member) {
    return names_a_circuit(member.key) && member.value.is_object();
  };
  if (std::any_of(members.begin(), members.end(), is_circuit)) return node;
  std::stable_partition(members.begin(), members.end(),
                        [](const Json::Member& member) { return has_word(member.key, {"counts"}); });
  for (const auto& [name, value] : members) {
    if (depth == 0 || names_the_unmeasured(name)) continue;
    if (const std::optional<Json> found = holder_of_circuits(value, depth - 1)) return found;
  }
  return std::nullopt;
}

Counts fully_loaded(const Counts& counts) {
  return counts.misloaded.empty() ? counts
                                  : with_shots(counts, loaded_on(counts, first_bits(counts.width())));
}

struct Circuits {
  std::vector<Preparation> preparations;
  /// Tables that state no order are read with bit 0 on the right.
  Calibration::IndexOrder order = Calibration::IndexOrder::known;
};

Circuits circuits_in(const Json& node, const Text& file, const ReadOptions& options) {
  Circuits circuits;
  std::vector<Preparation>& preparations = circuits.preparations;
  const auto add = [&](const std::string& state, Stated stated) {
    const int width = static_cast<int>(joined(split(state, " "), "").size());
    Counts counts = interpret(file, std::move(stated), options, width);
    preparations.push_back(
        {make_counts({{state, 1}}, counts.spelling.order).outcomes.strings, std::move(counts)});
  };
  for (const Found& circuit : named_circuits(node)) add(prepared_in(circuit.name), circuit.read());
  if (!preparations.empty()) return circuits;
  const std::optional<Json> holder = holder_of_circuits(node, deepest_circuits);
  for (const auto& [name, counts] : holder.value_or(node).members()) {
    if (holder && prepared_in(name).empty()) continue;
    if (prepared_in(name).empty() || !counts.is_object()) {
      node.fail(
          R"(expected prepared strings with their counts, such as {"00": {"00": 990, "01": 10}, ...}, or a Qiskit result with circuits named cal_00 and so on)");
    }
    Stated stated = stated_in(counts.find("counts").value_or(counts));
    if (holder) read_neighbours(node, stated);
    if (!stated.order && usual_order(stated.written, BitOrder::right) == BitOrder::right)
      circuits.order = holder ? Calibration::IndexOrder::as_the_keys : Calibration::IndexOrder::assumed;
    add(prepared_in(name), std::move(stated));
  }
  return circuits;
}

}  // namespace

std::string prepared_in(std::string_view name) {
  const std::size_t start = name.find_last_not_of("01 ") + 1;
  const std::string stem = folded(name.substr(0, start));
  const bool is_named = start == 0 || ends_with(stem, "cal") ||
                        is_any_of(stem, {"prep", "prepare", "prepared", "prepstate", "preparedstate"});
  return is_named && name.find_first_of("01", start) != std::string_view::npos
             ? std::string(name.substr(start))
             : "";
}

bool has_named_circuits(const Json& node) {
  return !named_circuits(node).empty() || holder_of_circuits(node, deepest_circuits);
}

Preparation read_preparation(const std::string& state, const Input& input, ReadOptions options) {
  std::string prepared = joined(split(prepared_in(state), " "), "");
  if (prepared.empty())
    throw InputError("bad_option", "a prepared state is a string of 0 and 1, not " + in_quotes(state));
  if (prepared.size() > 1) options.widths = {static_cast<int>(prepared.size())};
  const std::vector<Counts> found = read_inputs({input}, options);
  if (found.size() > 1)
    throw InputError("bad_counts",
                     printable(input.source.name) +
                         ": it holds several experiments, but one prepared state was given for it");
  if (prepared.size() == 1) prepared.assign(found.front().width(), prepared[0]);
  return {make_counts({{prepared, 1}}, found.front().spelling.order).outcomes.strings,
          fully_loaded(found.front())};
}

std::vector<Preparation> read_preparations(const Json& node, const Text& file, const ReadOptions& options) {
  return circuits_in(node, file, options).preparations;
}

Calibration read_circuits(const Json& root, const Text& file) {
  const Circuits circuits = circuits_in(root, file, {});
  Calibration calibration = calibrate(circuits.preparations);
  calibration.index_order = circuits.order;
  return calibration;
}

}  // namespace kibu::io
