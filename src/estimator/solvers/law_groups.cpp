#include "estimator/solvers/law_groups.hpp"

#include <algorithm>
#include <numeric>

#include "core/observables/conditions.hpp"

namespace kibu {
namespace {

/// The network holds whatever a smaller register obeys.
constexpr int smallest_hinted_register = 3;

std::vector<BitGroup> on_closure(const std::vector<Condition>& conditions, const Marginal& marginal) {
  std::vector<BitGroup> groups;
  for (const Condition& condition : conditions) {
    const std::optional<BitGroup> group = group_among(condition.group, marginal.closure());
    if (group && std::find(groups.begin(), groups.end(), *group) == groups.end()) groups.push_back(*group);
  }
  return groups;
}

}  // namespace

std::vector<BitGroup> named_groups(const Context& context, const Marginal& marginal) {
  return on_closure(parse_conserved(context.options.structure.conserved, context.counts.width()), marginal);
}

std::vector<BitGroup> hinted_groups(const Context& context, const Marginal& marginal) {
  const int width = context.counts.width();
  const Spelling& spelling = context.counts.spelling;
  std::vector<Condition> hints = parse_post_select(context.options.post_select, width);
  int to_the_left = 0;
  for (const int size : spelling.registers) {
    const int first = spelling.order == BitOrder::left ? to_the_left : width - to_the_left - size;
    to_the_left += size;
    if (size < smallest_hinted_register) continue;
    std::vector<int> bits(size);
    std::iota(bits.begin(), bits.end(), first);
    for (const bool is_parity : {false, true}) hints.push_back({{bits, is_parity}, {}});
  }
  return on_closure(hints, marginal);
}

}  // namespace kibu
