#include "response/pattern_weights.hpp"

#include <algorithm>
#include <cmath>

#include "response/circuit_scatter.hpp"

namespace kibu {
namespace {

/// A projector on k bits is a sum of 2^k parities, and each takes a pass over the patterns and the counts.
constexpr std::size_t most_projected_bits = 10;
/// A quotient by a mean within so many standard errors of 0 has no useful mean or error.
constexpr double clear_of_zero = 3;
/// The numbers of the errors, above those that blocks give theirs.
constexpr std::size_t first_pattern_error = std::size_t{1} << 62;

std::vector<Block> with_pattern_blocks(std::vector<Block> blocks, MeanParities& parities,
                                       const std::vector<PatternPlace>& places) {
  for (std::size_t bit = 0; bit < places.size(); ++bit) {
    if (places[bit].place < 0) continue;
    const double rate = std::clamp((1 - parities.on({places[bit].place}).mean) / 2, 0.0, 1.0);
    blocks.push_back(single_qubit_block(static_cast<int>(bit), rate, rate));
  }
  return blocks;
}

Expansion bit_by_bit(Product&& product) {
  Expansion expansion;
  expansion.truncation_error = product.bits.size() > 1 ? HUGE_VAL : 0;
  expansion.terms.emplace_back(std::move(product), 1);
  return expansion;
}

}  // namespace

PatternWeights::PatternWeights(MeanParities parities, std::vector<PatternPlace> places,
                               const std::vector<Block>& others, const std::vector<int>& qubits,
                               const Counts& counts)
    : UnbiasedWeights(with_pattern_blocks(others, parities, places), static_cast<int>(qubits.size()), qubits),
      parities_(std::move(parities)),
      places_(std::move(places)),
      counts_(counts) {
  const BitStrings& flips = counts.circuit_flips;
  if (!flips.empty() && !is_exhaustive(flips)) draws_ = draws_of(flips);
}

std::optional<std::vector<const MeanParity*>> PatternWeights::divisors_of(
    const std::vector<int>& bits) const {
  std::map<int, std::vector<int>> rounds;
  for (const int bit : bits) {
    if (places_[bit].place >= 0) rounds[places_[bit].round].push_back(places_[bit].place);
  }
  std::vector<const MeanParity*> divisors;
  divisors.reserve(rounds.size());
  for (auto& [round, places] : rounds) {
    std::sort(places.begin(), places.end());
    const MeanParity& parity = parities_.on(places);
    if (!(std::abs(parity.mean) > clear_of_zero * parity.standard_error)) return std::nullopt;
    divisors.push_back(&parity);
  }
  return divisors;
}

std::optional<double> PatternWeights::share_of(const std::vector<int>& bits) const {
  const auto divisors = divisors_of(bits);
  if (!divisors) return std::nullopt;
  double share = 1;
  for (const int bit : bits) share *= places_[bit].place < 0 ? 1 : parity_of(bit).mean;
  for (const MeanParity* divisor : *divisors) share /= divisor->mean;
  return share == 0 ? std::nullopt : std::optional(share);
}

Expansion PatternWeights::expand(Product&& product) const {
  // A projector on a bit without a place stays as it is, since its block corrects it alone.
  const auto is_expanded = [&](std::size_t k) {
    return product.letters[k] != 'z' && places_[product.bits[k]].place >= 0;
  };
  std::size_t projected = 0;
  for (std::size_t k = 0; k < product.bits.size(); ++k) projected += is_expanded(k) ? 1 : 0;
  if (projected > most_projected_bits) return bit_by_bit(std::move(product));

  Expansion expansion;
  for (std::size_t chosen = 0; chosen < std::size_t{1} << projected; ++chosen) {
    Product parity;
    double weight = 1;
    for (std::size_t k = 0, choice = 0; k < product.bits.size(); ++k) {
      if (is_expanded(k)) {
        const bool takes_z = (chosen >> choice++ & 1U) != 0;
        weight *= takes_z && product.letters[k] == '1' ? -0.5 : 0.5;
        if (!takes_z) continue;
      }
      parity.bits.push_back(product.bits[k]);
      parity.letters += is_expanded(k) ? 'z' : product.letters[k];
    }
    const std::optional<double> share = share_of(parity.bits);
    if (!share) return bit_by_bit(std::move(product));
    if (parity.bits.empty()) {
      expansion.constant += weight;
    } else {
      expansion.terms.emplace_back(std::move(parity), weight * *share);
    }
  }
  return expansion;
}

void PatternWeights::add_effects_of(int term, const boundary::Moments& moments,
                                    std::vector<double>& effects) const {
  const boundary::TermSums& all = sums();
  // `part` is what of the term is divided by this mean.
  const auto add = [&](const MeanParity& divisor, double part) {
    for (std::size_t k = 0; k < effects.size(); ++k)
      effects[k] -= all.weights[term] * part * divisor.effects[k] / divisor.mean;
  };
  const auto values_at = [&](int use) { return &all.values[all.factors[all.uses[use]].first_value]; };
  std::vector<int> uses;
  std::vector<int> bits;
  bool is_parity = true;
  for (int use = all.term_starts[term]; use < all.term_starts[term + 1]; ++use) {
    const int bit = all.bits[all.factors[all.uses[use]].first_bit];
    if (places_[bit].place < 0) continue;
    uses.push_back(use);
    bits.push_back(bit);
    // The two weights of a Z add up to 0, and those of a projector to 1.
    is_parity = is_parity && std::abs(values_at(use)[0] + values_at(use)[1]) < 0.5;
  }
  if (const auto divisors = is_parity ? divisors_of(bits) : std::nullopt) {
    for (const MeanParity* divisor : *divisors) add(*divisor, moments.means[term]);
    return;
  }
  for (std::size_t k = 0; k < uses.size(); ++k) {
    const double* values = values_at(uses[k]);
    const double* slopes = &moments.slopes[moments.slope_starts[uses[k]]];
    add(parity_of(bits[k]), (slopes[0] - slopes[1]) * (values[0] - values[1]) / 2);
  }
}

CalibrationEffects PatternWeights::effects_on(int sum, const boundary::Moments& moments) const {
  std::vector<double> of_patterns(parities_.errors());
  for (int term = sums().sum_starts[sum]; term < sums().sum_starts[sum + 1]; ++term)
    add_effects_of(term, moments, of_patterns);

  CalibrationEffects effects = UnbiasedWeights::effects_on(sum, moments);
  effects.reserve(effects.size() + of_patterns.size());
  for (std::size_t k = 0; k < of_patterns.size(); ++k)
    effects.emplace_back(first_pattern_error + k, of_patterns[k]);
  add_scatter_beyond_shots(counts_, draws_, sums(), sum, effects);
  return effects;
}

}  // namespace kibu
