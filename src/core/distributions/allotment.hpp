#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

namespace kibu {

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
