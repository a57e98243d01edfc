#include <algorithm>
#include <cmath>

#include "solver/structured/mixture.hpp"

namespace kibu::solver {
namespace {

/// A row may be certain if it has so many shots, and no more exceptions than this multiple of their root.
/// That is three standard errors where a tenth of the shots are misread.
constexpr double fewest_certain_shots = 100;
constexpr double doubtful_exceptions = 1;

}  // namespace

std::vector<int> nearly_certain_rows(const Network& network, const std::vector<double>& families,
                                     double shots) {
  std::vector<int> rows;
  for (std::size_t row = 0; row < network.ones.size(); ++row) {
    const double of_row = (families[2 * row] + families[2 * row + 1]) * shots;
    const double exceptions = std::min(network.ones[row], 1 - network.ones[row]) * of_row;
    if (of_row >= fewest_certain_shots && exceptions <= doubtful_exceptions * std::sqrt(of_row))
      rows.push_back(static_cast<int>(row));
  }
  return rows;
}

std::vector<bool> bits_of_certain_rows(const Network& network) {
  std::vector<bool> bits(network.width());
  for (const int row : network.certain_rows) {
    const auto next = std::upper_bound(network.starts.begin(), network.starts.end(), row);
    for (const int bit : network.family(static_cast<int>(next - network.starts.begin()) - 1))
      bits[bit] = true;
  }
  return bits;
}

std::vector<Factor> after_flips(std::vector<Factor> factors, const std::vector<bool>& bits, double chance) {
  for (Factor& factor : factors) {
    for (int place = 0; place < factor.own; ++place) {
      if (!bits[factor.prepared[place]]) continue;
      const std::vector<double> before = factor.table;
      for (std::size_t cell = 0; cell < before.size(); ++cell)
        factor.table[cell] += chance * (before[cell ^ std::size_t{1} << place] - before[cell]);
    }
  }
  return factors;
}

}  // namespace kibu::solver
