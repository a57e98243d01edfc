#include "estimator/observable_set.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "estimator/standard_errors.hpp"
#include "options/validation.hpp"
#include "response/blocks.hpp"
#include "text/text.hpp"

namespace kibu {
namespace {

bool unfolds_terms(const Options& options) {
  if (options.method == Method::raw || options.estimator == TermEstimator::inverse) return false;
  const bool shaped = has_prior(options) || options.start == Start::given || options.iteration.keep_top > 0;
  return options.estimator == TermEstimator::unfolded || shaped || options.method == Method::m3 ||
         (options.method == Method::inverse && options.project);
}

/// One warning for all observables of a kind, with the first as its example.
class SharedWarning {
 public:
  template <class Describe>
  void add(Describe describe) {
    if (count_++ == 0) first_ = describe();
  }
  void give(std::vector<std::string>& warnings) const {
    if (count_ > 0)
      warnings.push_back(count_ == 1 ? first_ : fmt::format("{} (and so for {} more)", first_, count_ - 1));
  }

 private:
  std::string first_;
  int count_ = 0;
};

}  // namespace

ObservableSet::ObservableSet(const Context& context, std::vector<std::string>& warnings)
    : context_(context), constants_(context.options.observables.size()), doubts_(constants_.size()) {
  terms_.reserve(constants_.size());
  const boundary::Measurement& response = context.measurement;
  const bool unfolded = unfolds_terms(context.options) || !response.cores.empty();
  std::optional<LinkedTerms> linked;
  if (!response.links.empty() && !unfolded && context.options.post_select.empty())
    linked.emplace(response.blocks, response.links, likely_shots(context.counts));
  for (std::size_t k = 0; k < constants_.size(); ++k) {
    for (const auto& [letters, weight] : context.options.observables[k].terms) {
      if (!std::isfinite(weight))
        throw InputError("the weight of the observable " + in_quotes(letters) + " is not finite");
      Product product = product_of(letters, context.options.observables[k].order, warnings);
      if (product.bits.empty()) {
        constants_[k] += weight;
      } else if (!linked || !add_corrected(k, weight, linked->corrected(product))) {
        terms_.push_back({k, weight, std::move(product), unfolded});
      }
    }
  }
}

bool ObservableSet::add_corrected(std::size_t observable, double weight,
                                  const LinkedTerms::Corrected& corrected) {
  if (weight != 0) doubts_[observable] = std::hypot(doubts_[observable], weight * corrected.doubt);
  for (const auto& [bits, share] : corrected.sum) {
    if (bits.empty()) {
      constants_[observable] += weight * share;
    } else {
      terms_.push_back({observable, weight * share, {bits, std::string(bits.size(), 'z')}});
    }
  }
  return std::isfinite(corrected.doubt);
}

Product ObservableSet::product_of(const std::string& letters, std::optional<BitOrder> order,
                                  std::vector<std::string>& warnings) const {
  const std::vector<int>& marginal = context_.options.marginal;
  const int count = width_of_operator(letters);
  const bool on_marginal = !marginal.empty() && count == static_cast<int>(marginal.size());
  const int width = on_marginal ? count : context_.counts.width();
  if (count == width && !order && names_its_bits(letters)) {
    const std::string warning = fmt::format(
        "the observable {} is read as a letter for each of {} bits, with 0 and 1 as projectors; to name "
        "bits, write Z_0 and Z_1",
        in_quotes(letters), width);
    // With larger numbers than the counts have bits, it cannot have been meant so.
    const std::vector<std::string> numbers = split(lowered(letters), "iz ");
    const bool plausible = std::all_of(numbers.begin(), numbers.end(), [&](const std::string& number) {
      return parse_index(number) < context_.counts.width();
    });
    if (plausible && std::find(warnings.begin(), warnings.end(), warning) == warnings.end())
      warnings.push_back(warning);
  }
  Product product = parse_product(letters, width, order.value_or(context_.counts.spelling.order));
  if (!on_marginal) return product;
  std::map<int, char> sorted;
  for (std::size_t k = 0; k < product.bits.size(); ++k)
    sorted[marginal[product.bits[k]]] = product.letters[k];
  product = {};
  for (const auto& [bit, letter] : sorted) {
    product.bits.push_back(bit);
    product.letters += letter;
  }
  return product;
}

std::vector<int> ObservableSet::bits() const {
  std::vector<int> all;
  for (const Term& term : terms_) all.insert(all.end(), term.product.bits.begin(), term.product.bits.end());
  return all;
}

InverseTerms ObservableSet::inverse_terms(const std::vector<Block>& blocks) {
  InverseTerms inverse(blocks, context_.counts.width());
  const bool first = inverted_.empty();
  for (std::size_t k = 0, number = 0; k < constants_.size(); ++k) {
    for (; number < terms_.size() && terms_[number].observable == k; ++number) {
      Term& term = terms_[number];
      const int singular = inverse.singular_bit(term.product);
      if (first) inverted_.push_back(singular < 0 ? inverse.sums().terms() : -1);
      const bool must_invert =
          first ? context_.options.estimator == TermEstimator::inverse : inverted_[number] >= 0;
      if (singular >= 0 && must_invert)
        throw InputError(
            fmt::format("the {}readout of bit {} is singular, so it has no inverse; use --estimator unfolded",
                        first ? "" : "resampled ", singular));
      term.unfolded = term.unfolded || inverted_[number] < 0;
      if (inverted_[number] >= 0) inverse.add(term.product, term.weight);
    }
    inverse.end_sum();
  }
  return inverse;
}

std::vector<double> ObservableSet::values_from(const boundary::Moments& moments,
                                               const boundary::Measurement* resampled) {
  std::vector<double> values = constants_;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (!terms_[k].unfolded) values[terms_[k].observable] += terms_[k].weight * moments.means[inverted_[k]];
  }
  for (auto& [bits, group] : groups_) {
    context_.monitor.check();
    const boundary::Estimate estimate =
        resampled != nullptr ? group.part->resolve(*resampled) : group.part->solve();
    converged_ = converged_ && estimate.convergence.converged;
    for (const std::size_t k : group.terms) {
      Product own = terms_[k].product;
      std::iota(own.bits.begin(), own.bits.end(), 0);
      values[terms_[k].observable] +=
          terms_[k].weight * group.part->holders().sum_of(expectation_of(own, estimate.probabilities));
    }
  }
  return values;
}

void ObservableSet::estimate(Result& result) {
  if (constants_.empty()) return;
  const Options& options = context_.options;
  InverseTerms inverse =
      inverse_terms(options.method == Method::raw ? std::vector<Block>() : context_.measurement.blocks);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (!terms_[k].unfolded) continue;
    Group& group = groups_[terms_[k].product.bits];
    if (!group.part) group.part = std::make_unique<Part>(context_, terms_[k].product.bits, true);
    group.terms.push_back(k);
  }
  inverse.sums().wants_products = options.covariance;
  const boundary::Moments moments = context_.module->moments(
      context_.counts.outcomes.strings, context_.measurement.frequencies, inverse.sums(), context_.monitor);
  const std::vector<double> values = values_from(moments, nullptr);
  const StandardErrors errors(inverse, moments, context_.counts.shots, result.options.qubits);
  result.observables.reserve(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    Quantity& observable =
        result.observables.emplace_back(Quantity{options.observables[k].name, values[k], {}});
    observable.overhead = errors.overhead(static_cast<int>(k));
    if (context_.counts.shots == 0) continue;
    observable.standard_error = errors.of(static_cast<int>(k));
    if (options.bootstrap > 0) observable.interval = errors.interval(static_cast<int>(k), values[k]);
  }
  if (options.covariance) result.covariance = errors.covariance();
  describe(moments, result);
}

void ObservableSet::describe(const boundary::Moments& moments, Result& result) const {
  SharedWarning singular;
  SharedWarning noisy;
  SharedWarning beyond;
  SharedWarning biased;
  SharedWarning approximate;
  const bool correlated = !context_.measurement.links.empty() || !context_.measurement.cores.empty();
  const double shots = likely_shots(context_.counts);
  const bool raw = context_.options.method == Method::raw;
  for (std::size_t k = 0, number = 0; k < constants_.size(); ++k) {
    Quantity& observable = result.observables[k];
    const auto name = [&] { return "the observable " + in_quotes(observable.name); };
    double scale = 0;
    double unknown = 0;
    double unbiased = constants_[k];
    for (; number < terms_.size() && terms_[number].observable == k; ++number) {
      const Term& term = terms_[number];
      const std::string& method = name_of(term.unfolded ? groups_.at(term.product.bits).part->method()
                                                        : (raw ? Method::raw : Method::inverse));
      if (!contains(observable.estimator, method))
        observable.estimator += (observable.estimator.empty() ? "" : "+") + method;
      scale += std::abs(term.weight);
      inverted_[number] < 0 ? unknown += std::abs(term.weight)
                            : unbiased += term.weight * moments.means[inverted_[number]];
    }
    if (observable.estimator.empty()) observable.estimator = "constant";
    if (unknown > 0) {
      observable.overhead = HUGE_VAL;
      observable.standard_error = std::hypot(observable.standard_error.value_or(0), unknown);
      if (!result.covariance.empty()) result.covariance[k * (constants_.size() + 1)] += unknown * unknown;
      singular.add([&] {
        return name() + " touches a bit whose readout is singular, so the counts do not determine it";
      });
      continue;
    }
    const double error = observable.standard_error.value_or(scale * std::sqrt(observable.overhead / shots));
    if (doubts_[k] > std::max(error, 0.002 * scale)) {
      approximate.add([&] {
        return name() +
               (std::isinf(doubts_[k])
                    ? " is too wide to correct for the links, so it uses each qubit's mean rates, and may be "
                      "biased beyond its error"
                    : fmt::format(
                          " is corrected for the links only to about {:.1g}, which its error leaves out",
                          doubts_[k]));
      });
    }
    if (!(error < scale / 4) && observable.overhead > 2) {
      noisy.add([&] {
        return fmt::format(
            "{} is too noisy to use: {:.3g} with a standard error of {:.2g}, since correcting so many bits "
            "takes up to {:.2g} times the shots",
            name(), observable.value, error, observable.overhead);
      });
    } else if (std::abs(observable.value - constants_[k]) > 1.005 * scale + 4 * error) {
      beyond.add([&] {
        return fmt::format(
            "{} is {:.4g}, beyond its range by more than chance; the calibration overstates the errors of "
            "its bits",
            name(), observable.value);
      });
    } else if (std::abs(observable.value - std::clamp(unbiased, constants_[k] - scale,
                                                      constants_[k] + scale)) > 3 * error + 0.005 * scale &&
               !has_prior(context_.options) && !correlated) {
      biased.add([&] {
        return fmt::format("{} is {:.4g} by {}, but {:.4g} by the unbiased --estimator inverse", name(),
                           observable.value, observable.estimator, unbiased);
      });
    }
  }
  for (const SharedWarning* warning : {&singular, &noisy, &beyond, &biased, &approximate})
    warning->give(result.warnings);
  const auto is_rough = [&](const auto& group) {
    return group.second.part->averages_links() || (correlated && group.second.part->lonely_share() > 0.1);
  };
  if (std::any_of(groups_.begin(), groups_.end(), is_rough))
    result.warnings.emplace_back(
        "some observables were unfolded among too many correlated bits to be exact, and may be biased beyond "
        "their errors");
  if (!converged_) result.warnings.emplace_back("some observables did not converge; raise --max-iterations");
}

std::vector<double> ObservableSet::resolve(const boundary::Measurement& resampled) {
  const bool inverts =
      std::any_of(terms_.begin(), terms_.end(), [](const Term& term) { return !term.unfolded; });
  if (!inverts) return values_from({}, &resampled);
  InverseTerms inverse = inverse_terms(resampled.blocks);
  inverse.sums().sum_starts = {0};
  return values_from(context_.module->moments(context_.counts.outcomes.strings, resampled.frequencies,
                                              inverse.sums(), context_.monitor),
                     &resampled);
}

std::vector<double> ObservableSet::summed_over(const Distribution& distribution, const std::vector<int>& held,
                                               const Communicator& holders) const {
  std::vector<int> place_of(context_.counts.width());
  for (std::size_t k = 0; k < held.size(); ++k) place_of[held[k]] = static_cast<int>(k);
  std::vector<double> values(constants_.size());
  for (const Term& term : terms_) {
    Product own = term.product;
    for (int& bit : own.bits) bit = place_of[bit];
    values[term.observable] += term.weight * expectation_of(own, distribution);
  }
  holders.sum(values.data(), values.size());
  for (std::size_t k = 0; k < values.size(); ++k) values[k] += constants_[k];
  return values;
}

}  // namespace kibu
