// Braket's task results. Column j, from the left, is measuredQubits[j].

#include <fmt/format.h>

#include "io/counts/experiment.hpp"

namespace kibu::io {

bool find_braket_result(const Json& node, const Text& file, std::vector<Found>& found) {
  const std::optional<Json> qubits = node.find("measuredQubits");
  const std::optional<Json> shots = node.find("measurements");
  const std::optional<Json> counts = node.find("measurementCounts");
  const std::optional<Json> table = counts ? counts : node.find("measurementProbabilities");
  if (!shots && !table) return false;
  if (!qubits && !table && !node.find("braketSchemaHeader")) return false;
  const auto read = [=, &file] {
    const bool by_shot = shots && (shots->size() > 0 || !table);
    Stated stated = by_shot ? rows_in(*shots, file) : stated_in(table.value_or(node));
    stated.fix_order(BitOrder::left);
    if (const auto metadata = node.find("taskMetadata"); metadata && metadata->find("shots"))
      stated.shots = metadata->at("shots").index();
    if (!qubits) return stated;
    stated.qubits = qubits->indices();
    stated.width = static_cast<int>(stated.qubits.size());
    if (by_shot && stated.strings.width() != stated.width) {
      qubits->fail(
          fmt::format("it lists {} qubits, but a shot has {} bits", stated.width, stated.strings.width()));
    }
    return stated;
  };
  found.push_back({"braket", "", read});
  return true;
}

}  // namespace kibu::io
