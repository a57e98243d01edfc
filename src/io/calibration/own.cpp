// kibu's own format.

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "response/links/links.hpp"
#include "response/twirling/flip_patterns.hpp"

namespace kibu::io {
namespace {

void append_numbers(const Json& node, const std::vector<std::size_t>& shape, std::size_t axis,
                    std::vector<double>& values) {
  if (axis == shape.size()) return values.push_back(node.number());
  if (!node.is_array() || node.size() != shape[axis])
    node.fail(fmt::format("expected a list of {}; a core is [left][measured][prepared][right]", shape[axis]));
  for (const Json& item : node.items()) append_numbers(item, shape, axis + 1, values);
}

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

}  // namespace

Calibration read_own(const Json& root, const Text& file) {
  if (const auto version = root.find("format");
      version && version->number() != 1 && version->number() != 2 && version->number() != 3) {
    version->fail(
        fmt::format("this is format {}, but this kibu reads formats 1 to 3; a newer kibu may read it",
                    version->number()));
  }

  const std::optional<Json> cores = root.find("mpo");
  Calibration calibration = cores ? read_cores(*cores, file)
                                  : assemble(own_blocks(root.at("blocks")), root.find("shots"), file, false);
  calibration.whole_device = root.is_set("whole_device");
  if (cores && root.find("blocks")) cores->fail("it stands in for \"blocks\"; keep one of the two");
  if (const auto links = root.find("links")) calibration.links = read_links(*links);
  check_links(calibration);
  if (const auto patterns = root.find("patterns"))
    calibration.patterns = std::make_shared<const FlipPatterns>(read_patterns(*patterns));
  check_patterns(calibration);
  if (const auto order = root.find("qubits")) set_bit_order(calibration, *order);
  calibration.any_width = root.is_set("any_width");
  if (const auto others = root.find("by_instruction")) {
    for (const auto& [name, list] : others->members())
      calibration.by_instruction[std::string(name)] =
          assemble(own_blocks(list), root.find("shots"), file, true).blocks;
  }
  for (const auto& [qubit, name] : root.members_along({"names"})) {
    const std::optional<int> number = parse_index(qubit);
    if (number && name.is_string()) calibration.names[*number] = name.text();
  }
  for (const Json& warning : root.items_along({"warnings"}))
    calibration.warnings.emplace_back("stored", printable(warning.text()));
  return calibration;
}

}  // namespace kibu::io
