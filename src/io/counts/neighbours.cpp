// The fields that stand beside a table of counts or a list of shots in JSON.

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"
#include "io/counts/names.hpp"

namespace kibu::io {
namespace {

std::optional<Json::Member> member_among(const Json& object, Words keys) {
  for (const std::string_view key : keys) {
    if (const std::optional<Json> found = object.find(key)) return Json::Member{key, *found};
  }
  return std::nullopt;
}

/// Bare numbers get the stem, and pytket's ["c", [0]] is joined.
std::vector<std::string> labels_in(const Json& list, const std::string& stem) {
  std::vector<std::string> labels;
  for (const Json& item : list.items_along({})) {
    if (item.is_array()) {
      labels.push_back(joined(labels_in(item, ""), " "));
    } else {
      labels.push_back(item.is_string() ? std::string(item.text()) : stem + item.describe());
    }
  }
  return labels;
}

/// A list, or mthree's object from each bit to its qubit.
void read_mapping(const Json::Member& mapping, Stated& stated) {
  const auto& [name, qubits] = mapping;
  if (qubits.size() == 0) return;
  stated.qubits_from = in_quotes(name);
  if (qubits.is_array() && qubits.items().front().is_number()) {
    stated.qubits = qubits.indices();
  } else if (qubits.is_array()) {
    stated.labels = labels_in(qubits, "q");
  } else {
    stated.warnings.emplace_back(
        "mapping_left_out",
        in_quotes(name) + " is no list, so it was left out; `--qubits` gives the mapping");
  }
}

}  // namespace

void read_neighbours(const Json& parent, Stated& stated) {
  const auto width = member_among(parent, {"num_bits", "memory_slots", "num_clbits", "width"});
  if (width && width->value.is_number()) stated.width = width->value.index();
  if (const auto shots = parent.find("shots"); shots && shots->is_number() && shots->number() > 0)
    stated.shots = shots->number();
  if (const auto order = parent.find("bit_order")) {
    if (!stated.strings.empty() && stated.order != order->bit_order())
      stated.strings = mirrored(stated.strings);
    stated.fix_order(order->bit_order());
    stated.order_doubt.clear();
  } else if (const auto hint = member_among(parent, {"endianness", "endian", "little_endian", "big_endian",
                                                     "bit_ordering", "reverse_bits"})) {
    stated.order_doubt =
        fmt::format("it has the field {}, whose meaning differs among tools", in_quotes(hint->key));
  }
  if (const auto keys = parent.find("measurement_keys"); keys && !stated.order_is_fixed) {  // IQM
    stated.fix_order(BitOrder::left);
    if (keys->size() > 1) stated.labels = labels_in(*keys, "");
  }
  if (const auto qubits = parent.find("qubit_indices"); qubits && parent.find("nqubits")) {  // Mitiq
    if (!stated.order_is_fixed) stated.fix_order(BitOrder::left);
    read_mapping({"qubit_indices", *qubits}, stated);
  }
  if (const auto mapping =
          member_among(parent, {"physical_qubits", "qubits", "measured_qubits", "qubit_ids"}))
    read_mapping(*mapping, stated);
  if (const auto names = member_among(parent, {"bits", "clbits", "wires", "qubit_order", "qubit_labels",
                                               "key_order", "columns", "labels"});
      names && names->value.is_array() && names->value.size() > 1) {
    stated.labels =
        labels_in(names->value, contains(names->key, "qubit") || names->key == "wires" ? "q" : "bit ");
  }
  // Labels in a list may follow a string from its left or from its bit 0, unless the two agree.
  if (stated.labels.size() < 2 ||
      stated.order.value_or(usual_order(stated.written, BitOrder::right)) == BitOrder::left)
    return;
  if (!stated.order)
    stated.order_doubt =
        "its labels " + listed(stated.labels) + " do not say at which end of a string they begin";
  stated.labels_need_an_order = !stated.order;
}

}  // namespace kibu::io
