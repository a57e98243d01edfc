#include "estimator/verdicts/laws.hpp"

#include <algorithm>

#include "core/observables/conditions.hpp"
#include "estimator/verdicts/wording.hpp"

namespace kibu {
namespace {

/// Clearly more than the half that any parity has, and less than is left when a third of the shots break it.
constexpr double least_obeying_share = 0.6;

Law commonest_value(const BitGroup& group, const Distribution& estimate) {
  const std::vector<double> shares = value_shares(group, estimate);
  const auto largest = std::max_element(shares.begin(), shares.end());
  return {group, static_cast<int>(largest - shares.begin()), *largest};
}

const Law* law_of(const BitGroup& group, const std::vector<Law>& laws) {
  const auto found =
      std::find_if(laws.begin(), laws.end(), [&](const Law& law) { return law.group == group; });
  return found == laws.end() ? nullptr : &*found;
}

/// Another named group that was learnt, and so took bits that this one needs.
const BitGroup* rival_of(const BitGroup& group, const std::vector<Condition>& named,
                         const std::vector<Law>& learnt) {
  for (const Condition& other : named) {
    const std::vector<int>& bits = other.group.bits;
    if (law_of(other.group, learnt) != nullptr &&
        std::find_first_of(bits.begin(), bits.end(), group.bits.begin(), group.bits.end()) != bits.end())
      return &other.group;
  }
  return nullptr;
}

}  // namespace

std::vector<Law> judge_laws(const Context& context, const Marginal& marginal, const Distribution& estimate,
                            std::vector<Law> learnt, Diagnostics& warnings) {
  for (Law& law : learnt) {
    law.share = value_shares(law.group, estimate).at(law.value);
    law.group.bits = original_bits(law.group.bits, marginal.closure());
  }
  std::vector<Law> listed = learnt;
  const std::vector<Condition> named =
      parse_conserved(context.options.structure.conserved, context.counts.width());
  for (const auto& [group, value] : named) {
    const std::optional<BitGroup> placed = group_among(group, marginal.closure());
    if (!placed) {
      warnings.push_back(wording::group_outside_marginal(group));
      continue;
    }
    if (const Law* known = law_of(group, listed)) {
      if (known->share < least_obeying_share) warnings.push_back(wording::not_conserved(*known));
    } else {
      Law commonest = commonest_value(*placed, estimate);
      commonest.group = group;
      const bool obeyed = commonest.share >= least_obeying_share;
      if (const BitGroup* rival = rival_of(group, named, learnt)) {
        warnings.push_back(wording::groups_overlap(commonest, *rival));
      } else if (!obeyed) {
        warnings.push_back(wording::not_conserved(commonest));
      }
      if (obeyed) listed.push_back(std::move(commonest));
    }
    const Law* law = law_of(group, listed);
    if (law != nullptr && value && *value != law->value)
      warnings.push_back(wording::other_value_conserved(*law, *value));
  }
  return listed;
}

}  // namespace kibu
