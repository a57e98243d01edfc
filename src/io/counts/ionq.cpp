// IonQ's v0.4 results, keyed by register. Qubit 0 is leftmost, and "output_all" holds every qubit.

#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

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

}  // namespace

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

}  // namespace kibu::io
