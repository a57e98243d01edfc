#include "response/circuit_scatter.hpp"

#include <cmath>

namespace kibu {
namespace {

std::vector<double> sum_at_each(const BitStrings& strings, const boundary::TermSums& sums, int sum) {
  std::vector<double> totals(strings.size());
  std::vector<double> products;
  for (int term = sums.sum_starts[sum]; term < sums.sum_starts[sum + 1]; ++term) {
    products.assign(strings.size(), sums.weights[term]);
    for (int use = sums.term_starts[term]; use < sums.term_starts[term + 1]; ++use) {
      const boundary::TermSums::Factor& factor = sums.factors[sums.uses[use]];
      const auto first = sums.bits.begin() + factor.first_bit;
      const std::vector<int> bits(first, first + factor.bits);
      for (std::size_t i = 0; i < products.size(); ++i)
        products[i] *= sums.values[factor.first_value + strings.value_of(i, bits)];
    }
    for (std::size_t i = 0; i < totals.size(); ++i) totals[i] += products[i];
  }
  return totals;
}

}  // namespace

void add_scatter_beyond_shots(const Counts& counts, const FlipDraws& draws, const boundary::TermSums& sums,
                              int sum, CalibrationEffects& all) {
  if (draws.size() < 2) return;
  const std::vector<double> values = sum_at_each(counts.outcomes.strings, sums, sum);
  const auto shots = static_cast<double>(counts.sequence.size());
  double mean = 0;
  for (const std::uint32_t outcome : counts.sequence) mean += values[outcome] / shots;

  const auto count = static_cast<double>(draws.size());
  std::vector<double> effects(draws.size());
  double of_shots = 0;
  double of_draws = 0;
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    for (const std::size_t circuit : draws[draw]) {
      const auto [first, end] = shots_of_circuit(counts, circuit);
      for (std::size_t shot = first; shot < end; ++shot) {
        const double deviation = (values[counts.sequence[shot]] - mean) / shots;
        effects[draw] += deviation;
        of_shots += deviation * deviation;
      }
    }
    effects[draw] *= std::sqrt(count / (count - 1));
    of_draws += effects[draw] * effects[draw];
  }
  for (std::size_t draw = 0; draw < draws.size() && of_draws > of_shots; ++draw)
    all.emplace_back(first_circuit_error + draw, effects[draw] * std::sqrt(1 - of_shots / of_draws));
}

}  // namespace kibu
