#include "response/flip_draws.hpp"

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

}  // namespace kibu
