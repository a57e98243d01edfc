// pytket's BackendResult.to_dict(). Columns follow `bits`; a shot is packed high bit first and padded at the
// end.

#include <algorithm>

#include <fmt/format.h>

#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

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

}  // namespace

bool find_pytket_result(const Json& node, Findings& found) {
  const std::optional<Json> counts = node.find("counts");
  if (!node.find("bits") || !(node.along({"shots", "array"}) || (counts && counts->is_array()))) return false;
  found.add("pytket", [node] { return read_result(node); });
  return true;
}

}  // namespace kibu::io
