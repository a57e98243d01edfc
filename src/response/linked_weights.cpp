#include "response/linked_weights.hpp"

#include <algorithm>

namespace kibu {

LinkedWeights::LinkedWeights(const std::vector<Block>& blocks, const Links& links, LinkedCells cells,
                             const std::vector<int>& qubits, double shots)
    : UnbiasedWeights(blocks, static_cast<int>(qubits.size()), qubits),
      cells_(std::move(cells)),
      series_(blocks, links, shots),
      neighbourhoods_(cells_, shots),
      evaluated_(blocks, static_cast<int>(qubits.size())) {}

std::vector<const LocalInverse*> LinkedWeights::inverses_for(const Product& product,
                                                             const Neighbourhoods::Plan& plan) const {
  std::vector<const LocalInverse*> found;
  found.reserve(plan.groups.size());
  for (const Neighbourhoods::Group& group : plan.groups) {
    Product part{group.own, {}};
    for (const int bit : group.own) part.letters += letter_on(product, bit);
    const auto [known, is_new] = inverses_.try_emplace({part.bits, part.letters});
    std::optional<LocalInverse>& inverse = known->second;
    if (is_new) inverse = LocalInverse::of(part, group.bits, cells_);
    if (!inverse) return {};
    found.push_back(&*inverse);
  }
  return found;
}

Expansion LinkedWeights::expand(Product&& product) const {
  const std::optional<Neighbourhoods::Plan> plan = neighbourhoods_.plan_for(product.bits);
  if (!plan || inverses_for(product, *plan).empty()) return series_.corrected(product);
  if (!plan->is_close) {
    Expansion series = series_.corrected(product);
    if (series.truncation_error < plan->truncation_error) return series;
  }
  return {0, {{std::move(product), 1}}, plan->truncation_error};
}

int LinkedWeights::factor_of(const LocalInverse& inverse) {
  boundary::TermSums& all = evaluated_.sums();
  const auto [known, is_new] = factors_.try_emplace(&inverse, static_cast<int>(all.factors.size()));
  if (!is_new) return known->second;
  all.factors.push_back({static_cast<int>(all.bits.size()), static_cast<int>(inverse.bits().size()),
                         static_cast<int>(all.values.size())});
  all.bits.insert(all.bits.end(), inverse.bits().begin(), inverse.bits().end());
  all.values.insert(all.values.end(), inverse.weights().begin(), inverse.weights().end());
  return known->second;
}

void LinkedWeights::add(const Product& product, double weight) {
  UnbiasedWeights::add(product, weight);
  Term& term = terms_.emplace_back(Term{product, {}});
  if (product.role == Product::Role::whole) {
    if (const auto plan = neighbourhoods_.plan_for(product.bits))
      term.inverses = inverses_for(product, *plan);
  }
  if (term.inverses.empty()) return evaluated_.add(product, weight);
  boundary::TermSums& all = evaluated_.sums();
  for (const LocalInverse* inverse : term.inverses) all.uses.push_back(factor_of(*inverse));
  all.term_starts.push_back(static_cast<int>(all.uses.size()));
  all.weights.push_back(weight);
}

std::vector<LinkedNoise::WeightedProducts> LinkedWeights::leading_terms() const {
  std::vector<LinkedNoise::WeightedProducts> leading(sums().sums());
  for (int sum = 0; sum < sums().sums(); ++sum) {
    for (int term = sums().sum_starts[sum]; term < sums().sum_starts[sum + 1]; ++term) {
      if (terms_[term].inverses.empty() && terms_[term].product.role != Product::Role::correction)
        leading[sum].emplace_back(terms_[term].product, sums().weights[term]);
    }
  }
  return leading;
}

boundary::Moments LinkedWeights::measure(const Evaluate& evaluate) {
  boundary::TermSums& all = evaluated_.sums();
  all.sum_starts = sums().sum_starts;
  all.wants_products = sums().wants_products;

  // A dry run lists the further means that the noise needs, so that one pass over the shots gives all.
  const LinkedNoise noise(cells_);
  const std::vector<LinkedNoise::WeightedProducts> leading = leading_terms();
  std::map<Key, int> further;
  noise.slopes_of(leading, [&](const Product& product) {
    if (evaluated_.singular_bit(product) < 0 &&
        further.try_emplace({product.bits, product.letters}, all.terms()).second)
      evaluated_.add(product, 0);
    return 0.0;
  });
  boundary::Moments moments = evaluate(all);
  series_slopes_ = noise.slopes_of(leading, [&](const Product& product) {
    const auto found = further.find({product.bits, product.letters});
    return found == further.end() ? 0.0 : moments.means[found->second];
  });
  return moments;
}

CalibrationEffects LinkedWeights::effects_on(int sum, const boundary::Moments& moments) const {
  const boundary::TermSums& all = evaluated_.sums();
  LinkedCells::Slopes slopes = series_slopes_.at(sum);
  for (int term = all.sum_starts[sum]; term < all.sum_starts[sum + 1]; ++term) {
    int use = all.term_starts[term];
    for (const LocalInverse* inverse : terms_[term].inverses)
      inverse->add_slopes(&moments.slopes[moments.slope_starts[use++]], all.weights[term], slopes);
  }
  return cells_.effects_of(slopes);
}

}  // namespace kibu
