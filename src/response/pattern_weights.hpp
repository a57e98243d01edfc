#pragma once

#include <optional>

#include "response/flip_patterns.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// Where the patterns of flips tell of a bit of the counts.
struct PatternPlace {
  /// The patterns' bit for the same qubit; -1 if they do not cover this reading.
  int place = -1;
  /// How many earlier bits were read from that qubit. Separate rounds are misread independently.
  int round = 0;
};

/// Divides each raw parity of twirled counts by the patterns' mean parity on the same qubits (TREX: van den
/// Berg, Minev and Temme, arXiv:2012.09738). A block for each bit divides by that bit's own mean, and a
/// term's share makes up the rest, so a product that cannot be expanded is still corrected bit by bit.
class PatternWeights final : public UnbiasedWeights {
 public:
  /// `others` are the blocks of the bits without a place. The counts must outlive the weights.
  PatternWeights(MeanParities parities, std::vector<PatternPlace> places, const std::vector<Block>& others,
                 const std::vector<int>& qubits, const Counts& counts);

  Expansion expand(Product&& product) const override;
  CalibrationEffects effects_on(int sum, const boundary::Moments& moments) const override;

 private:
  const MeanParity& parity_of(int bit) const { return parities_.on({places_[bit].place}); }
  /// The mean parity of each round among the bits; nothing if one cannot be told from 0.
  std::optional<std::vector<const MeanParity*>> divisors_of(const std::vector<int>& bits) const;
  /// What a parity that is corrected bit by bit must still be multiplied by.
  std::optional<double> share_of(const std::vector<int>& bits) const;
  void add_effects_of(int term, const boundary::Moments& moments, std::vector<double>& effects) const;

  mutable MeanParities parities_;
  std::vector<PatternPlace> places_;
  const Counts& counts_;
  /// Of the counts' circuits; empty where those are unknown, or left nothing to chance.
  FlipDraws draws_;
};

}  // namespace kibu
