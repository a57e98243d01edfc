#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "kibu/bit_strings.hpp"

namespace kibu {

std::uint64_t hash_of(const BitStrings& strings, std::size_t index);

/// Finds strings in a list, which must outlive it, by hashing.
class StringIndex {
 public:
  /// Indexes the first `filled` strings, with room for all of the list.
  StringIndex(const BitStrings& strings, std::size_t filled);
  explicit StringIndex(const BitStrings& strings) : StringIndex(strings, strings.size()) {}

  std::optional<std::size_t> find(const BitStrings& other, std::size_t index) const;
  /// Indexes a string of the list unless an equal one is indexed, and returns the place of whichever is.
  std::size_t insert(std::size_t index);
  /// Starts loading what `insert` will read for this string.
  void prefetch(std::size_t index) const;

 private:
  std::size_t first_slot(const BitStrings& other, std::size_t index) const;
  std::size_t slot_of(const BitStrings& other, std::size_t index) const;

  const BitStrings& strings_;
  std::vector<std::uint32_t> slots_;  // an index plus one, or zero
};

/// Adds up equal strings, keeping the order of first appearance. `places` receives where each string went.
Distribution merged(Distribution distribution, std::vector<std::size_t>* places = nullptr);
/// 0, 1, 2 and so on.
std::vector<int> first_bits(std::size_t count);
/// Bit k of each new string is bit bits[k] of the old one.
BitStrings cut_to(const BitStrings& strings, const std::vector<int>& bits);
/// The distinct strings among `cut_to`'s, in the order of first appearance. `places` receives where each
/// went.
BitStrings distinct_on(const BitStrings& strings, const std::vector<int>& bits,
                       std::vector<std::uint32_t>& places);
Distribution marginal_of(const Distribution& distribution, const std::vector<int>& bits);

double total_of(const std::vector<double>& values);
/// Scaled to sum to 1; all zeros stay so.
std::vector<double> normalised(std::vector<double> values);
Distribution without_zeros(const Distribution& distribution);
/// The order of a result: larger values first, and equal ones in the order of their strings.
bool precedes(const Distribution& first, std::size_t i, const Distribution& second, std::size_t j);
Distribution largest_first(const Distribution& distribution);
/// The value of each string, 0 where it is not listed.
std::vector<double> values_at(const Distribution& distribution, const BitStrings& strings);
/// The nearest probability distribution in the Euclidean norm (Smolin, Gambetta and Smith, 2012).
Distribution nearest_probabilities(const Distribution& quasi);

/// Whole numbers in proportion to the weights, which sum to `total`; each is off by less than one.
inline std::vector<std::int64_t> allotted(const std::vector<double>& weights, double total) {
  long double whole = 0;
  for (const double weight : weights) whole += weight;
  std::vector<std::int64_t> shares(weights.size());
  long double reached = 0;
  std::int64_t given = 0;
  for (std::size_t i = 0; i < shares.size() && whole > 0; ++i) {
    reached += weights[i];
    shares[i] = std::llround(static_cast<double>(reached / whole) * total) - given;
    given += shares[i];
  }
  return shares;
}

}  // namespace kibu
