// Shots keyed by register. Quantinuum writes strings with bit 0 rightmost, and its registers go by name; IQM
// and Rigetti write rows with bit 0 first.

#include <algorithm>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"
#include "io/counts/names.hpp"

namespace kibu::io {
namespace {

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
