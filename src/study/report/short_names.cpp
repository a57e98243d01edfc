#include "study/report/short_names.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "core/text/text.hpp"

namespace kibu::report {
namespace {

constexpr std::size_t longest_whole_key = 20;
constexpr std::size_t longest_description = 26;
/// Of a key that has no short description.
constexpr std::size_t shown_at_each_end = 8;

std::string by_bit(std::string key, BitOrder order) {
  key.erase(std::remove(key.begin(), key.end(), ' '), key.end());
  if (order == BitOrder::right) std::reverse(key.begin(), key.end());
  return key;
}

std::string differing_bits(const std::string& a, const std::string& b, const std::vector<int>& marginal) {
  std::vector<int> bits;
  for (std::size_t bit = 0; bit < std::min(a.size(), b.size()); ++bit) {
    if (a[bit] != b[bit]) bits.push_back(bit < marginal.size() ? marginal[bit] : static_cast<int>(bit));
  }
  std::sort(bits.begin(), bits.end());
  return as_ranges(bits);
}

std::string ends_of(const std::string& key) {
  return key.substr(0, shown_at_each_end) + ".." + key.substr(key.size() - shown_at_each_end);
}

}  // namespace

std::vector<std::string> short_names(const std::vector<std::string>& keys, BitOrder order,
                                     const std::vector<int>& marginal) {
  if (keys.empty() || keys.front().size() <= longest_whole_key) return keys;
  std::vector<std::string> names;
  for (const std::string& key : keys) {
    const std::string own = by_bit(key, order);
    const std::string ones = differing_bits(own, std::string(own.size(), '0'), marginal);
    const std::string zeros = differing_bits(own, std::string(own.size(), '1'), marginal);
    std::vector<std::string> descriptions{ones.empty() ? "all 0" : "1 at " + ones,
                                          zeros.empty() ? "all 1" : "0 at " + zeros};
    std::string incomplete = ends_of(key);
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::string flips =
          fmt::format("#{} flipped at {}", k + 1, differing_bits(own, by_bit(keys[k], order), marginal));
      descriptions.push_back(flips);
      if (ends_of(keys[k]) == ends_of(key))
        incomplete = flips.substr(0, flips.rfind(',', longest_description)) + ",..";
    }
    const std::string& shortest =
        *std::min_element(descriptions.begin(), descriptions.end(),
                          [](const auto& a, const auto& b) { return a.size() < b.size(); });
    names.push_back(fmt::format("#{}: {}", names.size() + 1,
                                shortest.size() > longest_description ? incomplete : shortest));
  }
  return names;
}

}  // namespace kibu::report
