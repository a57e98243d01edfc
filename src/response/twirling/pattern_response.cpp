#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "response/blocks.hpp"
#include "response/response.hpp"
#include "response/twirling/flip_draws.hpp"
#include "response/twirling/flip_patterns.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {
namespace {

/// Where the patterns of flips tell of a bit of the counts.
struct PatternPlace {
  /// The patterns' bit for the same qubit; -1 if they do not cover this reading.
  int place = -1;
  /// How many earlier bits were read from that qubit. Separate rounds are misread independently.
  int round = 0;
};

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

/// Divides each raw parity of twirled counts by the patterns' mean parity on the same qubits (TREX: van den
/// Berg, Minev and Temme, arXiv:2012.09738). A block for each bit divides by that bit's own mean, and a
/// term's share makes up the rest, so a product that cannot be expanded is still corrected bit by bit.
class PatternWeights final : public UnbiasedWeights {
 public:
  /// `others` are the blocks of the bits without a place. The counts must outlive the weights.
  PatternWeights(MeanParities parities, std::vector<PatternPlace> places, const std::vector<Block>& others,
                 const std::vector<int>& qubits, const Counts& counts)
      : UnbiasedWeights(with_pattern_blocks(others, parities, places), static_cast<int>(qubits.size()),
                        qubits),
        parities_(std::move(parities)),
        places_(std::move(places)),
        counts_(counts) {
    const BitStrings& flips = counts.circuit_flips;
    if (!flips.empty() && !is_exhaustive(flips)) draws_ = draws_of(flips);
  }

  Expansion expand(Product&& product) const override {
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

  CalibrationEffects effects_on(int sum, const boundary::Moments& moments) const override {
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

 private:
  const MeanParity& parity_of(int bit) const { return parities_.on({places_[bit].place}); }
  /// The mean parity of each round among the bits; nothing if one cannot be told from 0.
  std::optional<std::vector<const MeanParity*>> divisors_of(const std::vector<int>& bits) const {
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

  /// What a parity that is corrected bit by bit must still be multiplied by.
  std::optional<double> share_of(const std::vector<int>& bits) const {
    const auto divisors = divisors_of(bits);
    if (!divisors) return std::nullopt;
    double share = 1;
    for (const int bit : bits) share *= places_[bit].place < 0 ? 1 : parity_of(bit).mean;
    for (const MeanParity* divisor : *divisors) share /= divisor->mean;
    return share == 0 ? std::nullopt : std::optional(share);
  }

  void add_effects_of(int term, const boundary::Moments& moments, std::vector<double>& effects) const {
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

  mutable MeanParities parities_;
  std::vector<PatternPlace> places_;
  const Counts& counts_;
  /// Of the counts' circuits; empty where those are unknown, or left nothing to chance.
  FlipDraws draws_;
};

/// In standard deviations, how far chance may take a bit's share of flips from one half.
constexpr double tolerable_imbalance = 4.5;

/// Why the flips of the counts cannot pass for random; empty if they can.
std::string fault_of_flips(const Counts& counts, const std::vector<PatternPlace>& places) {
  const BitStrings& flips = counts.circuit_flips;
  const double tosses = flips.empty() ? likely_shots(counts) : static_cast<double>(flips.size());
  for (std::size_t bit = 0; bit < std::min(counts.flip_shares.size(), places.size()); ++bit) {
    const double share = counts.flip_shares[bit];
    const double imbalance = std::abs(2 * share - 1);
    if (places[bit].place >= 0 && (imbalance == 1 || imbalance * std::sqrt(tosses) > tolerable_imbalance))
      return fmt::format("has bit {} flipped in {:.0f} % of the shots, not in half", bit, 100 * share);
  }
  const bool are_few = counts.randomisations > 0 && circuits_of(counts) < fewest_draws;
  if (flips.empty() ? are_few : !can_stand_for_random(flips))
    return "has too few different randomisations, or uneven ones";
  return "";
}

/// The qubits that are not read, but whose state is known to change the readout of those that are.
std::vector<int> unread_causes(const Calibration& calibration, const std::vector<int>& qubits) {
  const std::set<int> read(qubits.begin(), qubits.end());
  std::set<int> causes;
  for (const LinkedReadout& link : calibration.links) {
    for (const int cause : link.prepared) {
      if (read.count(link.qubit) > 0 && read.count(cause) == 0) causes.insert(cause);
    }
  }
  return {causes.begin(), causes.end()};
}

/// A crosstalk block that the patterns cover only in part is left to the model.
std::vector<PatternPlace> places_in(const FlipPatterns& patterns, const std::vector<int>& qubits,
                                    const std::vector<Block>& blocks) {
  std::map<int, PatternPlace> next;
  for (std::size_t place = 0; place < patterns.qubits.size(); ++place)
    next[patterns.qubits[place]] = {static_cast<int>(place), 0};
  std::vector<PatternPlace> places(qubits.size());
  for (std::size_t bit = 0; bit < qubits.size(); ++bit) {
    const auto found = next.find(qubits[bit]);
    if (found == next.end()) continue;
    places[bit] = found->second;
    ++found->second.round;
  }
  for (const Block& block : blocks) {
    if (std::all_of(block.qubits.begin(), block.qubits.end(),
                    [&](int bit) { return places[bit].place >= 0; }))
      continue;
    for (const int bit : block.qubits) places[bit] = {};
  }
  return places;
}

/// Twirled readout without a model. Observables come from the calibration's patterns of flips, and all else
/// from the model that it wraps.
class PatternResponse final : public Response {
 public:
  PatternResponse(ResponsePointer model, std::shared_ptr<const FlipPatterns> patterns,
                  std::vector<PatternPlace> places, const Counts& counts)
      : Response(model->mean_blocks()),
        model_(std::move(model)),
        patterns_(std::move(patterns)),
        places_(std::move(places)),
        counts_(counts) {}

  bool has_rough_blocks() const override { return model_->has_rough_blocks(); }
  bool is_product() const override { return model_->is_product(); }
  std::string refusal(Use use) const override { return model_->refusal(use); }
  std::vector<int> closure(std::vector<int> bits) const override { return model_->closure(std::move(bits)); }
  ResponsePointer restricted(const std::vector<int>& closed) const override {
    return model_->restricted(closed);
  }
  bool is_self_contained(const std::vector<int>& closed) const override {
    return model_->is_self_contained(closed);
  }
  void misread(BitStrings& strings, std::mt19937_64& random) const override {
    model_->misread(strings, random);
  }
  boundary::Readout for_solver() const override { return model_->for_solver(); }

  /// What is resampled comes from the model; the patterns give their errors without resamples.
  void resample(Calibration& calibration, std::mt19937_64& random) const override {
    model_->resample(calibration, random);
  }

  std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                    double /*shots*/) const override {
    std::vector<Block> others;
    std::copy_if(mean_blocks().begin(), mean_blocks().end(), std::back_inserter(others),
                 [&](const Block& block) { return places_[block.qubits.front()].place < 0; });
    return std::make_unique<PatternWeights>(MeanParities(patterns_), places_, others, qubits, counts_);
  }

 private:
  ResponsePointer model_;
  std::shared_ptr<const FlipPatterns> patterns_;
  std::vector<PatternPlace> places_;
  const Counts& counts_;
};

}  // namespace

ResponsePointer pattern_response(ResponsePointer model, const Calibration& calibration, const Counts& counts,
                                 const Options& options, Diagnostics& warnings) {
  check_patterns(calibration);
  if (options.observables.empty()) return model;
  const std::vector<int> qubits = qubits_of_usual_readings(calibration, options);
  std::vector<PatternPlace> places = places_in(*calibration.patterns, qubits, model->mean_blocks());
  std::string fault = doubt_about(*calibration.patterns);
  if (const std::string own = fault_of_flips(counts, places); !own.empty()) fault = counts.source + " " + own;
  if (!fault.empty() || !options.post_select.empty()) {
    warnings.emplace_back(
        "observable_patterns_unused",
        "the observables come from the calibration's model and not from its patterns of flips, since " +
            (fault.empty() ? "`--post-select` sums over a distribution" : fault));
    return model;
  }
  if (const std::vector<int> causes = unread_causes(calibration, qubits); !causes.empty()) {
    warnings
        .emplace_back("observable_neighbour_untwirled",
                      "the observables are unbiased only if qubit " + as_ranges(causes) +
                          ", on which the readout depends, was also flipped at random")
        .on_qubits(causes);
  }
  return std::make_shared<PatternResponse>(std::move(model), calibration.patterns, std::move(places), counts);
}

}  // namespace kibu
