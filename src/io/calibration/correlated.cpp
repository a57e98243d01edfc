#include <fmt/format.h>

#include "io/calibration/formats.hpp"

namespace kibu::io {
namespace {

void append_numbers(const Json& node, const std::vector<std::size_t>& shape, std::size_t axis,
                    std::vector<double>& values) {
  if (axis == shape.size()) return values.push_back(node.number());
  if (!node.is_array() || node.size() != shape[axis])
    node.fail(fmt::format("expected a list of {}; a core is [left][measured][prepared][right]", shape[axis]));
  for (const Json& item : node.items()) append_numbers(item, shape, axis + 1, values);
}

}  // namespace

std::vector<LinkedReadout> read_links(const Json& list) {
  std::vector<LinkedReadout> links;
  for (const Json& entry : list.items()) {
    const auto neighbours = [&](const char* key) {
      return entry.find(key) ? entry.at(key).indices() : std::vector<int>{};
    };
    links.push_back({entry.at("qubit").index(), neighbours("prepared"), neighbours("misread"),
                     entry.at("rates").numbers(),
                     entry.find("shots") ? entry.at("shots").numbers() : std::vector<double>{}});
  }
  return links;
}

Calibration read_cores(const Json& mpo, const Text& file) {
  const std::vector<int> qubits = mpo.at("qubits").indices();
  const std::vector<Json> listed = mpo.at("cores").items();
  if (qubits.size() != listed.size())
    mpo.fail(fmt::format("it has {} cores for {} qubits", listed.size(), qubits.size()));
  std::vector<ResponseCore> cores;
  for (const Json& node : listed) {
    Json inner = node;
    for (int axis = 0; axis < 3; ++axis) inner = inner.first().value_or(inner);
    ResponseCore core{
        qubits[cores.size()], static_cast<int>(node.size()), static_cast<int>(inner.size()), {}};
    append_numbers(node, {node.size(), 2, 2, std::max<std::size_t>(inner.size(), 1)}, 0, core.values);
    cores.push_back(std::move(core));
  }
  return Calibration::from_cores(std::move(cores), file.name);
}

}  // namespace kibu::io
