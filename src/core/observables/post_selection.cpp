#include "core/observables/post_selection.hpp"

#include "core/distributions/distributions.hpp"
#include "kibu/error.hpp"

namespace kibu {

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
