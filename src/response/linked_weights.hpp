#pragma once

#include "response/linked_noise.hpp"
#include "response/linked_terms.hpp"
#include "response/local_inverse.hpp"
#include "response/neighbourhoods.hpp"

namespace kibu {

/// Weights under links. A product that falls into small groups has a dense inverse for each, which all
/// products share. Any other is expanded into a series under the mean rates. `sums` shows every term under
/// the mean rates, so only `measure` gives the true moments.
class LinkedWeights final : public UnbiasedWeights {
 public:
  /// The blocks and links are as the counts saw them.
  LinkedWeights(const std::vector<Block>& blocks, const Links& links, LinkedCells cells,
                const std::vector<int>& qubits, double shots);

  Expansion expand(Product&& product) const override;
  void add(const Product& product, double weight) override;
  boundary::Moments measure(const Evaluate& evaluate) override;
  CalibrationEffects effects_on(int sum, const boundary::Moments& moments) const override;

 private:
  using Key = std::pair<std::vector<int>, std::string>;
  struct Term {
    Product product;
    /// Empty if it is estimated under the mean rates.
    std::vector<const LocalInverse*> inverses;
  };

  /// Empty if one is singular.
  std::vector<const LocalInverse*> inverses_for(const Product& product,
                                                const Neighbourhoods::Plan& plan) const;
  int factor_of(const LocalInverse& inverse);
  /// For each sum, the terms under the mean rates that carry its calibration noise.
  std::vector<LinkedNoise::WeightedProducts> leading_terms() const;

  LinkedCells cells_;
  LinkedTerms series_;
  /// Both remember what they have worked out.
  mutable Neighbourhoods neighbourhoods_;
  mutable std::map<Key, std::optional<LocalInverse>> inverses_;

  std::vector<Term> terms_;
  /// The terms as the kernel gets them.
  UnbiasedWeights evaluated_;
  std::map<const LocalInverse*, int> factors_;
  /// For each sum, the slopes of its terms under the mean rates.
  std::vector<LinkedCells::Slopes> series_slopes_;
};

}  // namespace kibu
