#include "core/observables/conditions.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "kibu/error.hpp"

namespace kibu {
namespace {

struct ConditionSyntax {
  const char* flag;
  const char* expected;
  bool needs_value;
};

int largest_value(const BitGroup& group) { return group.is_parity ? 1 : static_cast<int>(group.bits.size()); }

Condition parse_condition(const std::string& written, int width, const ConditionSyntax& syntax) {
  const auto need = [&](bool holds, const std::string& what) {
    if (!holds)
      throw InputError("bad_option", fmt::format("{} {}: {}", syntax.flag, in_quotes(written), what));
  };
  const std::string form = std::string("expected ") + syntax.expected;
  const bool has_value = syntax.needs_value || contains(written, "=");
  const std::vector<std::string> sides = split(lowered(written), "=");
  need(sides.size() == (has_value ? 2 : 1), form);
  const std::size_t bracket = sides[0].find('[');
  const std::string kind(trimmed(std::string_view(sides[0]).substr(0, bracket)));
  Condition condition{{{}, kind == "parity"}, has_value ? parse_index(sides[1]) : std::nullopt};
  need((condition.group.is_parity || kind == "ones") && condition.value.has_value() == has_value, form);
  const bool listed = bracket != std::string::npos;
  need(!listed || sides[0].back() == ']', form);
  std::vector<int>& bits = condition.group.bits;
  for (const std::string& item : split(listed ? sides[0].substr(bracket + 1, sides[0].size() - bracket - 2)
                                              : fmt::format("0-{}", width - 1),
                                       ",")) {
    const std::size_t dash = item.find('-');
    const int first = parse_index(trimmed(item.substr(0, dash))).value_or(-1);
    const int last =
        dash == std::string::npos ? first : parse_index(trimmed(item.substr(dash + 1))).value_or(-1);
    need(first >= 0 && last >= first, form);
    need(last < width, fmt::format("it names bit {}, but the bits are 0 to {}", last, width - 1));
    for (int bit = first; bit <= last; ++bit) bits.push_back(bit);
  }
  need(!bits.empty(), form);
  std::sort(bits.begin(), bits.end());
  need(std::adjacent_find(bits.begin(), bits.end()) == bits.end(), "it names a bit twice");
  const int most = largest_value(condition.group);
  need(condition.value.value_or(0) <= most, fmt::format("the value is at most {}", most));
  return condition;
}

std::vector<Condition> parse_conditions(const std::vector<std::string>& written, int width,
                                        const ConditionSyntax& syntax) {
  std::vector<Condition> conditions;
  conditions.reserve(written.size());
  for (const std::string& one : written) conditions.push_back(parse_condition(one, width, syntax));
  return conditions;
}

}  // namespace

std::vector<Condition> parse_post_select(const std::vector<std::string>& written, int width) {
  return parse_conditions(
      written, width, {"`--post-select`", "a condition such as ones=1, ones[0-15]=5 or parity[2,5]=0", true});
}

std::vector<Condition> parse_conserved(const std::vector<std::string>& written, int width) {
  return parse_conditions(written, width,
                          {"`--conserved`", "a group such as ones, ones[0-15] or parity[2,5,7]", false});
}

std::string name_of(const BitGroup& group) {
  return fmt::format("{}[{}]", group.is_parity ? "parity" : "ones",
                     joined(split(as_ranges(group.bits), ","), ","));
}

std::vector<int> values_of(const BitGroup& group, const BitStrings& strings) {
  BitStrings mask(strings.width(), 1);
  for (const int bit : group.bits) mask.flip(0, bit);
  std::vector<int> values(strings.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    int ones = 0;
    for (std::size_t word = 0; word < mask.stride(); ++word)
      ones += __builtin_popcountll(mask.words(0)[word] & strings.words(i)[word]);
    values[i] = group.is_parity ? ones % 2 : ones;
  }
  return values;
}

std::vector<double> value_shares(const BitGroup& group, const Distribution& distribution) {
  const std::vector<int> values = values_of(group, distribution.strings);
  std::vector<double> shares(largest_value(group) + 1);
  for (std::size_t i = 0; i < values.size(); ++i) shares[values[i]] += distribution.values[i];
  return shares;
}

std::optional<BitGroup> group_among(const BitGroup& group, const std::vector<int>& held) {
  BitGroup placed{{}, group.is_parity};
  for (std::size_t k = 0; k < held.size(); ++k) {
    if (std::binary_search(group.bits.begin(), group.bits.end(), held[k]))
      placed.bits.push_back(static_cast<int>(k));
  }
  if (placed.bits.size() < group.bits.size()) return std::nullopt;
  return placed;
}

std::vector<int> original_bits(std::vector<int> places, const std::vector<int>& held) {
  for (int& bit : places) bit = held[bit];
  std::sort(places.begin(), places.end());
  return places;
}

std::vector<int> PostSelection::bits() const {
  std::vector<int> all;
  for (const Condition& condition : conditions_)
    all.insert(all.end(), condition.group.bits.begin(), condition.group.bits.end());
  return all;
}

Distribution PostSelection::select(const Distribution& distribution, const std::vector<int>& held) const {
  Distribution passed = distribution;
  for (const Condition& condition : conditions_) {
    const std::optional<BitGroup> group = group_among(condition.group, held);
    if (!group) throw Error("the estimate lacks a bit that `--post-select` needs");
    const std::vector<int> values = values_of(*group, passed.strings);
    for (std::size_t i = 0; i < passed.size(); ++i) {
      if (values[i] != condition.value) passed.values[i] = 0;
    }
  }
  return without_zeros(passed);
}

}  // namespace kibu
