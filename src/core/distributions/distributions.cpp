#include "core/distributions/distributions.hpp"

#include <algorithm>
#include <numeric>

namespace kibu {

std::uint64_t hash_of(const BitStrings& strings, std::size_t index) {
  std::uint64_t hash = 0;
  for (std::size_t word = 0; word < strings.stride(); ++word) {
    hash = (hash ^ strings.words(index)[word]) * 0x9E3779B97F4A7C15ULL;
    hash = (hash ^ (hash >> 32)) * 0xD6E8FEB86659FD93ULL;
    hash ^= hash >> 32;
  }
  return hash;
}

StringIndex::StringIndex(const BitStrings& strings, std::size_t filled) : strings_(strings) {
  std::size_t capacity = 2;
  while (capacity < 2 * strings.size()) capacity *= 2;
  slots_.resize(capacity);
  for (std::size_t index = 0; index < filled; ++index) insert(index);
}

std::size_t StringIndex::first_slot(const BitStrings& other, std::size_t index) const {
  return hash_of(other, index) & (slots_.size() - 1);
}

std::size_t StringIndex::slot_of(const BitStrings& other, std::size_t index) const {
  std::size_t slot = first_slot(other, index);
  while (slots_[slot] != 0 && strings_.compare(slots_[slot] - 1, other, index) != 0)
    slot = (slot + 1) & (slots_.size() - 1);
  return slot;
}

std::optional<std::size_t> StringIndex::find(const BitStrings& other, std::size_t index) const {
  const std::uint32_t found = slots_[slot_of(other, index)];
  return found == 0 ? std::nullopt : std::optional<std::size_t>(found - 1);
}

std::size_t StringIndex::insert(std::size_t index) {
  std::uint32_t& slot = slots_[slot_of(strings_, index)];
  if (slot == 0) slot = static_cast<std::uint32_t>(index + 1);
  return slot - 1;
}

void StringIndex::prefetch(std::size_t index) const {
  __builtin_prefetch(&slots_[first_slot(strings_, index)]);
}

Distribution merged(Distribution distribution, std::vector<std::size_t>* places) {
  const std::size_t count = distribution.size();
  StringIndex index(distribution.strings, 0);
  std::vector<std::size_t> place_of(count);
  std::size_t distinct = 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (i + 8 < count) index.prefetch(i + 8);
    const std::size_t first = index.insert(i);
    place_of[i] = first == i ? distinct++ : place_of[first];
  }
  if (distinct < count) {
    Distribution sums{BitStrings(distribution.width()), std::vector<double>(distinct)};
    for (std::size_t i = 0; i < count; ++i) {
      if (place_of[i] == sums.strings.size()) sums.strings.append(distribution.strings, i);
      sums.values[place_of[i]] += distribution.values[i];
    }
    distribution = std::move(sums);
  }
  if (places != nullptr) *places = std::move(place_of);
  return distribution;
}

std::vector<int> first_bits(std::size_t count) {
  std::vector<int> bits(count);
  std::iota(bits.begin(), bits.end(), 0);
  return bits;
}

BitStrings cut_to(const BitStrings& strings, const std::vector<int>& bits) {
  BitStrings cut(static_cast<int>(bits.size()), strings.size());
  for (std::size_t i = 0; i < strings.size(); ++i) {
    std::uint64_t* words = cut.words(i);
    for (std::size_t k = 0; k < bits.size(); ++k)
      words[k / 64] |= static_cast<std::uint64_t>(strings.bit(i, bits[k])) << (k % 64);
  }
  return cut;
}

BitStrings distinct_on(const BitStrings& strings, const std::vector<int>& bits,
                       std::vector<std::uint32_t>& places) {
  BitStrings distinct(static_cast<int>(bits.size()));
  const std::size_t count = strings.size();
  places.resize(count);
  if (!bits.empty() && bits.size() < 32 && std::size_t{1} << bits.size() <= count) {
    // A table with a place for every value is then smaller than the hash table would be.
    constexpr std::uint32_t unseen = UINT32_MAX;
    std::vector<std::uint32_t> place_of(std::size_t{1} << bits.size(), unseen);
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t value = strings.value_of(i, bits);
      if (place_of[value] == unseen) {
        place_of[value] = static_cast<std::uint32_t>(distinct.append_zeros());
        *distinct.words(place_of[value]) = value;
      }
      places[i] = place_of[value];
    }
    return distinct;
  }
  const BitStrings cut = cut_to(strings, bits);
  StringIndex index(cut, 0);
  for (std::size_t i = 0; i < cut.size(); ++i) {
    if (i + 8 < count) index.prefetch(i + 8);
    const std::size_t first = index.insert(i);
    places[i] = first == i ? static_cast<std::uint32_t>(distinct.size()) : places[first];
    if (first == i) distinct.append(cut, i);
  }
  return distinct;
}

Distribution marginal_of(const Distribution& distribution, const std::vector<int>& bits) {
  return merged({cut_to(distribution.strings, bits), distribution.values});
}

double total_of(const std::vector<double>& values) {
  return static_cast<double>(std::accumulate(values.begin(), values.end(), 0.0L));
}

std::vector<double> normalised(std::vector<double> values) {
  const double total = total_of(values);
  for (double& value : values) value = total != 0 ? value / total : 0;
  return values;
}

Distribution without_zeros(const Distribution& distribution) {
  Distribution kept{BitStrings(distribution.width()), {}};
  for (std::size_t i = 0; i < distribution.size(); ++i) {
    if (distribution.values[i] == 0) continue;
    kept.strings.append(distribution.strings, i);
    kept.values.push_back(distribution.values[i]);
  }
  return kept;
}

bool precedes(const Distribution& first, std::size_t i, const Distribution& second, std::size_t j) {
  if (first.values[i] != second.values[j]) return first.values[i] > second.values[j];
  return first.strings.compare(i, second.strings, j) < 0;
}

Distribution largest_first(const Distribution& distribution) {
  std::vector<std::pair<double, std::size_t>> order(distribution.size());
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = {distribution.values[i], i};
  const BitStrings& strings = distribution.strings;
  std::sort(order.begin(), order.end(), [&](const auto& a, const auto& b) {
    return a.first != b.first ? a.first > b.first : precedes(distribution, a.second, distribution, b.second);
  });
  Distribution sorted{BitStrings(distribution.width(), order.size()), std::vector<double>(order.size())};
  for (std::size_t i = 0; i < order.size(); ++i) {
    std::copy_n(strings.words(order[i].second), strings.stride(), sorted.strings.words(i));
    sorted.values[i] = order[i].first;
  }
  return sorted;
}

std::vector<double> values_at(const Distribution& distribution, const BitStrings& strings) {
  std::vector<double> values(strings.size());
  // Indexing the shorter list keeps the table in cache.
  if (strings.size() < distribution.size()) {
    const StringIndex index(strings);
    for (std::size_t i = 0; i < distribution.size(); ++i) {
      if (const auto at = index.find(distribution.strings, i)) values[*at] = distribution.values[i];
    }
  } else {
    const StringIndex index(distribution.strings);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (const auto at = index.find(strings, i)) values[i] = distribution.values[*at];
    }
  }
  return values;
}

Distribution nearest_probabilities(const Distribution& quasi) {
  Distribution sorted = largest_first(quasi);
  double sum = 0;
  double shift = 0;
  for (std::size_t kept = 1; kept <= sorted.size(); ++kept) {
    sum += sorted.values[kept - 1];
    const double needed = (sum - 1) / static_cast<double>(kept);
    if (sorted.values[kept - 1] > needed) shift = needed;
  }
  for (double& value : sorted.values) value = std::max(value - shift, 0.0);
  return without_zeros(sorted);
}

}  // namespace kibu
