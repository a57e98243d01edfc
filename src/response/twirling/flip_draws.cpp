#include "response/twirling/flip_draws.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "kibu/error.hpp"

namespace kibu {
namespace {

constexpr double nearly_all = 0.75;

std::vector<double> times_of_each(const BitStrings& flips) {
  return merged({flips, std::vector(flips.size(), 1.0)}).values;
}

/// Whether the bits are flipped in about half of the circuits, by a chi-squared test that chance fails once
/// in some thousand times.
bool is_balanced(const BitStrings& flips) {
  constexpr double deviations = 4.5;
  constexpr double for_few_bits = 8;
  double squares = 0;
  for (int bit = 0; bit < flips.width(); ++bit) {
    double excess = 0;
    for (std::size_t circuit = 0; circuit < flips.size(); ++circuit)
      excess += flips.bit(circuit, bit) ? 1 : -1;
    squares += excess * excess / static_cast<double>(flips.size());
  }
  return squares <= flips.width() + deviations * std::sqrt(2.0 * flips.width()) + for_few_bits;
}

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

FlipDraws single_draws(std::size_t circuits) {
  FlipDraws singles(circuits);
  for (std::size_t circuit = 0; circuit < circuits; ++circuit) singles[circuit] = {circuit};
  return singles;
}

std::size_t circuits_of(const Counts& counts) {
  return counts.circuit_flips.empty() ? std::max(counts.randomisations, 0) : counts.circuit_flips.size();
}

std::pair<std::size_t, std::size_t> shots_of_circuit(const Counts& counts, std::size_t circuit) {
  const std::size_t shots = counts.sequence.size();
  return {circuit * shots / circuits_of(counts), (circuit + 1) * shots / circuits_of(counts)};
}

FlipDraws draws_of(const BitStrings& flips) {
  FlipDraws pairs;
  std::multimap<std::vector<bool>, std::size_t> unpaired;
  for (std::size_t circuit = 0; circuit < flips.size(); ++circuit) {
    std::vector<bool> bits(flips.width());
    for (int bit = 0; bit < flips.width(); ++bit) bits[bit] = flips.bit(circuit, bit);
    std::vector<bool> opposite = bits;
    opposite.flip();
    if (const auto partner = unpaired.find(opposite); partner != unpaired.end()) {
      pairs.push_back({partner->second, circuit});
      unpaired.erase(partner);
    } else {
      unpaired.emplace(std::move(bits), circuit);
    }
  }
  return unpaired.empty() ? pairs : single_draws(flips.size());
}

bool is_exhaustive(const BitStrings& flips) {
  const std::vector<double> times = times_of_each(flips);
  return static_cast<double>(times.size()) == std::ldexp(1.0, flips.width()) &&
         std::equal(times.begin() + 1, times.end(), times.begin());
}

bool can_stand_for_random(const BitStrings& flips) {
  if (is_exhaustive(flips)) return true;
  if (!is_balanced(flips)) return false;
  const auto distinct = static_cast<double>(times_of_each(flips).size());
  // Nearly all strings of a few bits may pair up by chance.
  if (distinct > std::ldexp(nearly_all, flips.width())) return flips.size() >= fewest_draws;
  // Flipping all bits or none, however often, is no twirl.
  return distinct > 2 && draws_of(flips).size() >= fewest_draws;
}

void check_circuit_flips(const Counts& counts) {
  const BitStrings& flips = counts.circuit_flips;
  const std::size_t circuits = circuits_of(counts);
  if (circuits == 0) return;
  if (!flips.empty() && flips.width() != counts.width()) {
    throw InputError("bad_counts", fmt::format("{}: it has {} bits, but the flips of its circuits have {}",
                                               counts.source, counts.width(), flips.width()));
  }
  const std::vector<std::uint32_t>& sequence = counts.sequence;
  if (sequence.empty() || sequence.size() < circuits || (!flips.empty() && sequence.size() % circuits != 0)) {
    throw InputError("bad_counts",
                     fmt::format("{}: its {} circuits cannot share a sequence of {} shots equally",
                                 counts.source, circuits, sequence.size()));
  }
  if (*std::max_element(sequence.begin(), sequence.end()) >= counts.outcomes.size())
    throw InputError("bad_counts",
                     counts.source + ": the sequence of the shots does not agree with their counts");
}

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
