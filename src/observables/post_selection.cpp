#include "observables/post_selection.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "distributions/distributions.hpp"
#include "kibu/error.hpp"
#include "text/text.hpp"

namespace kibu {

PostSelection::PostSelection(const std::vector<std::string>& conditions, int width) {
  for (const std::string& written : conditions) {
    const auto need = [&](bool holds, const std::string& what) {
      if (!holds) throw InputError(fmt::format("--post-select {}: {}", in_quotes(written), what));
    };
    const std::string form = "expected a condition such as ones=1, ones[0-15]=5 or parity[2,5]=0";
    const std::vector<std::string> sides = split(lowered(written), "=");
    need(sides.size() == 2, form);
    const std::size_t bracket = sides[0].find('[');
    const std::string kind(trimmed(std::string_view(sides[0]).substr(0, bracket)));
    Condition condition{{}, kind == "parity", parse_index(sides[1]).value_or(-1)};
    need((condition.is_parity || kind == "ones") && condition.value >= 0, form);
    const bool listed = bracket != std::string::npos;
    need(!listed || sides[0].back() == ']', form);
    for (const std::string& item : split(listed ? sides[0].substr(bracket + 1, sides[0].size() - bracket - 2)
                                                : fmt::format("0-{}", width - 1),
                                         ",")) {
      const std::size_t dash = item.find('-');
      const int first = parse_index(trimmed(item.substr(0, dash))).value_or(-1);
      const int last =
          dash == std::string::npos ? first : parse_index(trimmed(item.substr(dash + 1))).value_or(-1);
      need(first >= 0 && last >= first, form);
      need(last < width, fmt::format("it names bit {}, but the bits are 0 to {}", last, width - 1));
      for (int bit = first; bit <= last; ++bit) condition.bits.push_back(bit);
    }
    need(!condition.bits.empty(), form);
    std::sort(condition.bits.begin(), condition.bits.end());
    need(std::adjacent_find(condition.bits.begin(), condition.bits.end()) == condition.bits.end(),
         "it names a bit twice");
    const int most = condition.is_parity ? 1 : static_cast<int>(condition.bits.size());
    need(condition.value <= most, fmt::format("the value is at most {}", most));
    conditions_.push_back(std::move(condition));
  }
}

std::vector<int> PostSelection::bits() const {
  std::vector<int> all;
  for (const Condition& condition : conditions_)
    all.insert(all.end(), condition.bits.begin(), condition.bits.end());
  return all;
}

Distribution PostSelection::select(const Distribution& distribution, const std::vector<int>& held) const {
  Distribution passed = distribution;
  for (const Condition& condition : conditions_) {
    BitStrings mask(distribution.width(), 1);
    for (std::size_t k = 0; k < held.size(); ++k) {
      if (std::binary_search(condition.bits.begin(), condition.bits.end(), held[k]))
        mask.flip(0, static_cast<int>(k));
    }
    for (std::size_t i = 0; i < passed.size(); ++i) {
      int ones = 0;
      for (std::size_t word = 0; word < mask.stride(); ++word)
        ones += __builtin_popcountll(mask.words(0)[word] & passed.strings.words(i)[word]);
      if ((condition.is_parity ? ones % 2 : ones) != condition.value) passed.values[i] = 0;
    }
  }
  return without_zeros(passed);
}

}  // namespace kibu
