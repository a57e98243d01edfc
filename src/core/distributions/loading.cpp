#include "core/distributions/loading.hpp"

#include <algorithm>

#include "kibu/error.hpp"

namespace kibu {

std::vector<bool> loaded_on(const Counts& counts, const std::vector<int>& sites) {
  const BitStrings& misloaded = counts.misloaded;
  const auto is_outcome = [&](std::uint32_t outcome) { return outcome < counts.outcomes.size(); };
  if (misloaded.width() != counts.width() || misloaded.size() != counts.sequence.size() ||
      !std::all_of(counts.sequence.begin(), counts.sequence.end(), is_outcome))
    throw InputError("bad_counts",
                     counts.source + ": its misloaded sites do not agree with its sequence of shots");
  std::vector<bool> loaded(misloaded.size());
  for (std::size_t shot = 0; shot < loaded.size(); ++shot)
    loaded[shot] =
        std::none_of(sites.begin(), sites.end(), [&](int site) { return misloaded.bit(shot, site); });
  return loaded;
}

Counts with_shots(const Counts& counts, const std::vector<bool>& chosen) {
  Counts kept = counts;
  kept.outcomes = {BitStrings(counts.width()), {}};
  kept.misloaded = {};
  kept.sequence.clear();
  constexpr auto unplaced = static_cast<std::uint32_t>(-1);
  std::vector<std::uint32_t> places(counts.outcomes.size(), unplaced);
  for (std::size_t shot = 0; shot < chosen.size(); ++shot) {
    if (!chosen[shot]) continue;
    std::uint32_t& place = places[counts.sequence[shot]];
    if (place == unplaced) {
      place = static_cast<std::uint32_t>(kept.outcomes.size());
      kept.outcomes.strings.append(counts.outcomes.strings, counts.sequence[shot]);
      kept.outcomes.values.push_back(0);
    }
    ++kept.outcomes.values[place];
    kept.sequence.push_back(place);
  }
  kept.shots = static_cast<double>(kept.sequence.size());
  if (kept.sequence.empty()) {
    throw InputError(
        "bad_counts",
        counts.source +
            ": no shot has an atom on every site in use; `--marginal` and `--observables-only` need "
            "only their own sites");
  }
  return kept;
}

}  // namespace kibu
