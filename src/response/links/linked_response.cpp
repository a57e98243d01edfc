#include <algorithm>

#include "core/distributions/resampling.hpp"
#include "response/blocks.hpp"
#include "response/links/linked_cells.hpp"
#include "response/links/linked_terms.hpp"
#include "response/links/links.hpp"
#include "response/links/neighbourhoods.hpp"
#include "response/response.hpp"

namespace kibu {
namespace {

/// Weights under links. A product that falls into small groups has a dense inverse for each, which all
/// products share. Any other is expanded into a series under the mean rates. `sums` shows every term under
/// the mean rates, so only `measure` gives the true moments.
class LinkedWeights final : public UnbiasedWeights {
 public:
  /// The blocks and links are as the counts saw them.
  LinkedWeights(const std::vector<Block>& blocks, const Links& links, LinkedCells cells,
                const std::vector<int>& qubits, double shots)
      : UnbiasedWeights(blocks, static_cast<int>(qubits.size()), qubits),
        cells_(std::move(cells)),
        series_(blocks, links, shots),
        neighbourhoods_(cells_, shots),
        evaluated_(blocks, static_cast<int>(qubits.size())) {}

  Expansion expand(Product&& product) const override {
    const std::optional<Neighbourhoods::Plan> plan = neighbourhoods_.plan_for(product.bits);
    if (!plan || inverses_for(product, *plan).empty()) return series_.corrected(product);
    if (!plan->is_close) {
      Expansion series = series_.corrected(product);
      if (series.truncation_error < plan->truncation_error) return series;
    }
    return {0, {{std::move(product), 1}}, plan->truncation_error};
  }

  void add(const Product& product, double weight) override {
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

  boundary::Moments measure(const Evaluate& evaluate) override {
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

  CalibrationEffects effects_on(int sum, const boundary::Moments& moments) const override {
    const boundary::TermSums& all = evaluated_.sums();
    LinkedCells::Slopes slopes = series_slopes_.at(sum);
    for (int term = all.sum_starts[sum]; term < all.sum_starts[sum + 1]; ++term) {
      int use = all.term_starts[term];
      for (const LocalInverse* inverse : terms_[term].inverses)
        inverse->add_slopes(&moments.slopes[moments.slope_starts[use++]], all.weights[term], slopes);
    }
    return cells_.effects_of(slopes);
  }

 private:
  using Key = std::pair<std::vector<int>, std::string>;
  struct Term {
    Product product;
    /// Empty if it is estimated under the mean rates.
    std::vector<const LocalInverse*> inverses;
  };

  /// Empty if one is singular.
  std::vector<const LocalInverse*> inverses_for(const Product& product,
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

  int factor_of(const LocalInverse& inverse) {
    boundary::TermSums& all = evaluated_.sums();
    const auto [known, is_new] = factors_.try_emplace(&inverse, static_cast<int>(all.factors.size()));
    if (!is_new) return known->second;
    all.factors.push_back({static_cast<int>(all.bits.size()), static_cast<int>(inverse.bits().size()),
                           static_cast<int>(all.values.size())});
    all.bits.insert(all.bits.end(), inverse.bits().begin(), inverse.bits().end());
    all.values.insert(all.values.end(), inverse.weights().begin(), inverse.weights().end());
    return known->second;
  }

  /// For each sum, the terms under the mean rates that carry its calibration noise.
  std::vector<LinkedNoise::WeightedProducts> leading_terms() const {
    std::vector<LinkedNoise::WeightedProducts> leading(sums().sums());
    for (int sum = 0; sum < sums().sums(); ++sum) {
      for (int term = sums().sum_starts[sum]; term < sums().sum_starts[sum + 1]; ++term) {
        if (terms_[term].inverses.empty() && terms_[term].product.role != Product::Role::correction)
          leading[sum].emplace_back(terms_[term].product, sums().weights[term]);
      }
    }
    return leading;
  }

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

ResponsePointer with_links(std::vector<Block> blocks, Links links);

/// Each bit's rates depend on a few neighbours.
class LinkedResponse final : public Response {
 public:
  LinkedResponse(std::vector<Block> mean_blocks, Links links)
      : Response(std::move(mean_blocks)), links_(std::move(links)) {}

  std::vector<int> closure(std::vector<int> bits) const override {
    return with_neighbours(links_, std::move(bits));
  }

  ResponsePointer restricted(const std::vector<int>& closed) const override {
    return with_links(blocks_on(mean_blocks(), closed), links_among(links_, mean_blocks(), closed));
  }

  bool is_self_contained(const std::vector<int>& closed) const override {
    return !reaches_outside(links_, closed);
  }

  ResponsePointer twirled(const std::vector<double>& shares, Diagnostics& warnings) const override {
    Links links = links_;
    for (LinkedReadout& link : links) link = kibu::twirled(std::move(link), shares);
    warnings.emplace_back("links_twirled_alone",
                          "each bit's links are twirled on their own, which leaves out that bits with a "
                          "common neighbour share its flips");
    auto response = std::make_shared<LinkedResponse>(kibu::twirled(mean_blocks(), shares), std::move(links));
    response->untwirled_ = std::make_shared<LinkedResponse>(*this);
    response->shares_ = shares;
    return response;
  }

  void resample(Calibration& calibration, std::mt19937_64& random) const override {
    for (LinkedReadout& link : calibration.links) {
      for (std::size_t cell = 0; cell < link.shots.size(); ++cell) {
        if (link.shots[cell] >= 1)
          link.rates[cell] =
              resampled_chances({link.rates[cell], 1 - link.rates[cell]}, link.shots[cell], random)[0];
      }
    }
    Response::resample(calibration, random);
  }

  std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                    double shots) const override {
    const LinkedResponse& calibrated = untwirled_ ? *untwirled_ : *this;
    return std::make_unique<LinkedWeights>(
        mean_blocks(), links_, LinkedCells(calibrated.mean_blocks(), calibrated.links_, shares_, qubits),
        qubits, shots);
  }

  void misread(BitStrings& strings, std::mt19937_64& random) const override {
    misread_with_links(strings, mean_blocks(), links_, random);
  }
  boundary::Readout for_solver() const override { return {mean_blocks(), links_}; }

 private:
  Links links_;
  /// What was twirled, and by which shares. Restricted responses only unfold, and do not keep these.
  std::shared_ptr<const LinkedResponse> untwirled_;
  std::vector<double> shares_;
};

ResponsePointer with_links(std::vector<Block> blocks, Links links) {
  if (links.empty()) return block_response(std::move(blocks));
  return std::make_shared<LinkedResponse>(std::move(blocks), std::move(links));
}

}  // namespace

ResponsePointer linked_response(std::vector<Block> mean_blocks, const Calibration& calibration,
                                const Options& options, Diagnostics& warnings) {
  return with_links(std::move(mean_blocks),
                    links_on_bits(calibration, qubits_of_usual_readings(calibration, options), warnings));
}

}  // namespace kibu
