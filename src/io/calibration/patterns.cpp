#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"

namespace kibu::io {
namespace {

BitStrings read_prepared(const Json& node, int width) {
  const std::string_view text = node.text();
  if (static_cast<int>(text.size()) != width || !consists_of(text, "01"))
    node.fail(fmt::format("expected a 0 or 1 for each of {} qubits, found {}", width, in_quotes(text)));
  BitStrings prepared(width, 1);
  for (int bit = 0; bit < width; ++bit) {
    if (text[width - 1 - bit] == '1') prepared.flip(0, bit);
  }
  return prepared;
}

Distribution read_misread(const Json& node, const std::map<int, int>& bit_of_qubit, int width) {
  Distribution flips{BitStrings(width), {}};
  for (const Json::Member& member : node.members()) {
    const std::size_t index = flips.strings.append_zeros();
    for (const std::string& qubit : split(member.key, " ")) {
      const auto found = bit_of_qubit.find(parse_index(qubit).value_or(no_qubit));
      if (found == bit_of_qubit.end() || flips.strings.bit(index, found->second))
        node.fail("expected some of the patterns' qubits, each once, found " + in_quotes(member.key));
      flips.strings.flip(index, found->second);
    }
    flips.values.push_back(member.value.number());
  }
  return flips;
}

}  // namespace

FlipPatterns read_patterns(const Json& node) {
  FlipPatterns patterns{node.at("qubits").indices(), {}};
  const auto width = static_cast<int>(patterns.qubits.size());
  if (width == 0 || width > max_width)
    node.at("qubits").fail(fmt::format("it lists {} qubits, but may list 1 to {}", width, max_width));
  std::map<int, int> bit_of_qubit;
  for (int bit = 0; bit < width; ++bit) bit_of_qubit[patterns.qubits[bit]] = bit;
  for (const Json& circuit : node.at("circuits").items()) {
    const std::optional<Json> prepared = circuit.find("prepared");
    patterns.circuits.push_back({prepared ? read_prepared(*prepared, width) : BitStrings(width),
                                 read_misread(circuit.at("misread"), bit_of_qubit, width)});
  }
  return patterns;
}

}  // namespace kibu::io
