#include "estimator/observable_set.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "estimator/standard_errors.hpp"
#include "estimator/verdicts/verdicts.hpp"

namespace kibu {
namespace {

/// The bits among which a term is unfolded. What shapes an estimate speaks of the result's strings, or of the
/// counts', and would mean something else on the term's bits alone.
std::vector<int> unfolded_among(const Product& product, const Context& context) {
  const Options& options = context.options;
  if (!is_shaped(options)) return product.bits;
  const std::vector<int>& marginal = options.marginal;
  const auto is_in_marginal = [&](int bit) { return std::count(marginal.begin(), marginal.end(), bit) > 0; };
  if (std::all_of(product.bits.begin(), product.bits.end(), is_in_marginal)) return marginal;
  const auto lacks_bits = [&](const Distribution& given) {
    return given.size() > 0 && given.width() < context.counts.width();
  };
  return lacks_bits(options.prior) || lacks_bits(options.start_from) ? product.bits
                                                                     : first_bits(context.counts.width());
}

/// For each bit, the calibration's shots of a state that it never misread, or 0. Such a rate seems exact.
std::vector<double> shots_without_errors(const Context& context) {
  std::vector<double> shots(context.counts.width());
  for (const Block& block : context.response().mean_blocks()) {
    for (std::size_t state = 0; state < block.shots.size(); ++state) {
      if (block.at(state, state) == 1) shots[block.qubits.front()] = block.shots[state];
    }
  }
  return shots;
}

/// The product in strings whose bit k is bit `held[k]`.
Product placed_among(Product product, const std::vector<int>& held) {
  for (int& bit : product.bits)
    bit = static_cast<int>(std::find(held.begin(), held.end(), bit) - held.begin());
  return product;
}

}  // namespace

bool has_resampled_errors(const Options& options) {
  // The baselines are nearly linear, so the inverse's error serves unless there are resamples anyway.
  const bool is_nonlinear = options.estimator == TermEstimator::unfolded || is_shaped(options);
  return !options.observables.empty() &&
         (!options.post_select.empty() ||
          (unfolds_terms(options) && (is_nonlinear || options.bootstrap > 0)));
}

ObservableSet::ObservableSet(const Context& context, Diagnostics& warnings)
    : context_(context),
      constants_(context.options.observables.size()),
      ranges_(constants_.size()),
      truncation_errors_(constants_.size()) {
  if (constants_.empty()) return;
  terms_.reserve(constants_.size());
  weights_ = context.response().unbiased_weights(context.qubits, likely_shots(context.counts));
  const bool unfolded =
      unfolds_terms(context.options) || !context.response().refusal(Use::unbiased_weights).empty();
  for (std::size_t k = 0; k < constants_.size(); ++k) {
    for (const auto& [letters, weight] : context.options.observables[k].terms) {
      context.monitor.check();
      if (!std::isfinite(weight))
        throw InputError("bad_observable",
                         "the weight of the observable " + in_quotes(letters) + " is not finite");
      Product product = product_of(letters, context.options.observables[k].order, warnings);
      ranges_[k].add(weight, product);
      if (product.bits.empty()) {
        constants_[k] += weight;
      } else if (unfolded || !context.options.post_select.empty()) {
        terms_.push_back({k, weight, std::move(product), unfolded});
      } else {
        add_expanded(k, weight, weights_->expand(std::move(product)));
      }
    }
  }
}

void ObservableSet::add_expanded(std::size_t observable, double weight, Expansion&& expansion) {
  if (weight != 0 && expansion.truncation_error != 0)
    truncation_errors_[observable] =
        std::hypot(truncation_errors_[observable], weight * expansion.truncation_error);
  constants_[observable] += weight * expansion.constant;
  for (auto& [product, share] : expansion.terms)
    terms_.push_back({observable, weight * share, std::move(product)});
}

Product ObservableSet::product_of(const std::string& letters, std::optional<BitOrder> order,
                                  Diagnostics& warnings) const {
  const std::vector<int>& marginal = context_.options.marginal;
  const int count = width_of_operator(letters);
  const bool on_marginal = !marginal.empty() && count == static_cast<int>(marginal.size());
  const int width = on_marginal ? count : context_.counts.width();
  if (count == width && !order && names_its_bits(letters)) {
    const Diagnostic warning("observable_read_as_letters",
                             fmt::format("the observable {} is read as a letter for each of {} bits, with 0 "
                                         "and 1 as projectors; to name bits, write Z_0 and Z_1",
                                         in_quotes(letters), width));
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

std::vector<std::vector<int>> ObservableSet::bits_of_each() const {
  std::vector<std::vector<int>> all(constants_.size());
  for (const Term& term : terms_)
    all[term.observable].insert(all[term.observable].end(), term.product.bits.begin(),
                                term.product.bits.end());
  return all;
}

Method ObservableSet::direct_method() const {
  return context_.options.method == Method::raw ? Method::raw : Method::inverse;
}

Method ObservableSet::method() const {
  return groups_.empty() ? direct_method() : groups_.begin()->second.estimator->method();
}

void ObservableSet::add_terms_to(UnbiasedWeights& weights) {
  const bool first = inverted_.empty();
  for (std::size_t k = 0, number = 0; k < constants_.size(); ++k) {
    for (; number < terms_.size() && terms_[number].observable == k; ++number) {
      context_.monitor.check();
      Term& term = terms_[number];
      const int singular = weights.singular_bit(term.product);
      if (first) inverted_.push_back(singular < 0 ? weights.sums().terms() : -1);
      const bool must_invert =
          first ? context_.options.estimator == TermEstimator::inverse : inverted_[number] >= 0;
      if (singular >= 0 && must_invert)
        throw InputError(
            Diagnostic(
                "singular_readout",
                fmt::format(
                    "the {}readout of bit {} is singular, so it has no inverse; use `--estimator unfolded`",
                    first ? "" : "resampled ", singular))
                .on_bits({singular}));
      term.unfolded = term.unfolded || inverted_[number] < 0;
      if (inverted_[number] >= 0) weights.add(term.product, term.weight);
    }
    weights.end_sum();
  }
}

std::vector<double> ObservableSet::values_from(const boundary::Moments& moments, const Sample* resample) {
  std::vector<double> values = constants_;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (!terms_[k].unfolded) values[terms_[k].observable] += terms_[k].weight * moments.means[inverted_[k]];
  }
  for (auto& [bits, group] : groups_) {
    context_.monitor.check();
    MarginalEstimator& estimator = *group.estimator;
    boundary::Estimate estimate =
        resample != nullptr ? std::move(estimator.resolve_all({estimator.marginal().cut(*resample)}).front())
                            : estimator.solve();
    if (resample == nullptr) estimate.probabilities = estimator.finish(std::move(estimate.probabilities));
    converged_ = converged_ && estimate.convergence.converged;
    for (const std::size_t k : group.terms) {
      const Product own = placed_among(terms_[k].product, bits);
      values[terms_[k].observable] +=
          terms_[k].weight * estimator.holders().sum_of(expectation_of(own, estimate.probabilities));
    }
  }
  return values;
}

void ObservableSet::estimate(Result& result) {
  if (constants_.empty()) return;
  add_terms_to(*weights_);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    if (!terms_[k].unfolded) continue;
    const std::vector<int> bits = unfolded_among(terms_[k].product, context_);
    Group& group = groups_[bits];
    if (!group.estimator)
      group.estimator = std::make_unique<MarginalEstimator>(context_, bits, Purpose{true});
    group.terms.push_back(k);
  }
  weights_->sums().wants_products = context_.options.covariance;
  const boundary::Moments moments = weights_->measure([&](const boundary::TermSums& sums) {
    return context_.module->moments(context_.counts.outcomes.strings, context_.measured.frequencies, sums,
                                    context_.monitor);
  });
  const std::vector<double> values = values_from(moments, nullptr);
  result.observables.reserve(values.size());
  for (std::size_t k = 0; k < values.size(); ++k)
    result.observables.push_back({context_.options.observables[k].name, values[k], {}});
  set_errors(moments, result);

  judge_observables(context_, gather_evidence(moments, result), result);
  const Response& response = context_.response();
  // In these cases no comparison with the inverse shows what unfolding has left.
  const bool is_unchecked = !response.is_product() || has_prior(context_.options);
  const auto is_rough = [&](const auto& group) {
    const Marginal& marginal = group.second.estimator->marginal();
    return !response.is_self_contained(marginal.closure()) ||
           (is_unchecked && marginal.unique_share() > unique_shots::tolerable);
  };
  if (std::any_of(groups_.begin(), groups_.end(), is_rough))
    result.diagnostics.emplace_back("observable_rough",
                                    "some observables were unfolded among too many bits to be fully "
                                    "corrected, and may be biased beyond their errors");
  if (!converged_)
    result.diagnostics.emplace_back("observable_not_converged",
                                    "some observables did not converge; raise `--max-iterations`");
}

void ObservableSet::set_errors(const boundary::Moments& moments, Result& result) const {
  const Options& options = context_.options;
  if (context_.response().has_rough_blocks()) {
    for (Quantity& observable : result.observables) observable.overhead = std::nan("");
    return;  // resamples give the errors
  }
  const StandardErrors errors(*weights_, moments, context_.counts);
  for (int k = 0; k < static_cast<int>(constants_.size()); ++k) {
    Quantity& observable = result.observables[k];
    observable.overhead = errors.overhead(k);
    observable.calibration_effects = errors.of_calibration(k);
    if (context_.counts.shots == 0) continue;
    observable.standard_error = errors.of(k);
    if (options.bootstrap > 0) observable.interval = errors.interval(k, observable.value);
  }
  if (options.covariance) result.covariance = errors.covariance();
  add_undetermined(result);
}

void ObservableSet::take_errors_from(const std::vector<std::vector<double>>& samples, Result& result) const {
  result.covariance.clear();
  for (std::size_t a = 0; a < samples.size(); ++a) {
    result.observables[a].standard_error = std::sqrt(sample_covariance(samples[a], samples[a]));
    result.observables[a].calibration_effects.clear();
    for (std::size_t b = 0; b < samples.size() && context_.options.covariance; ++b)
      result.covariance.push_back(sample_covariance(samples[a], samples[b]));
  }
  add_undetermined(result);
}

/// A term without an inverse may have any value in its range.
void ObservableSet::add_undetermined(Result& result) const {
  std::vector<double> undetermined(constants_.size());
  for (std::size_t k = 0; k < inverted_.size(); ++k)
    undetermined[terms_[k].observable] += inverted_[k] < 0 ? std::abs(terms_[k].weight) : 0;
  for (std::size_t k = 0; k < undetermined.size(); ++k) {
    if (undetermined[k] == 0) continue;
    Quantity& observable = result.observables[k];
    observable.overhead = HUGE_VAL;
    observable.standard_error = std::hypot(observable.standard_error.value_or(0), undetermined[k]);
    if (context_.options.covariance)
      result.covariance[k * (constants_.size() + 1)] += undetermined[k] * undetermined[k];
  }
}

std::vector<ObservableEvidence> ObservableSet::gather_evidence(const boundary::Moments& moments,
                                                               Result& result) const {
  const std::vector<double> flawless = shots_without_errors(context_);
  std::vector<ObservableEvidence> evidence(constants_.size());
  for (std::size_t k = 0; k < evidence.size(); ++k)
    evidence[k] = {ranges_[k].centre, ranges_[k].scale, 0, constants_[k], truncation_errors_[k]};
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    const Term& term = terms_[k];
    std::string& estimators = result.observables[term.observable].estimator;
    const std::string& method =
        name_of(term.unfolded ? groups_.at(unfolded_among(term.product, context_)).estimator->method()
                              : direct_method());
    if (!contains(estimators, method)) estimators += (estimators.empty() ? "" : "+") + method;
    ObservableEvidence& known = evidence[term.observable];
    for (const int bit : term.product.bits) {
      if (flawless[bit] == 0 || (known.flawless_shots > 0 && known.flawless_shots <= flawless[bit])) continue;
      known.flawless_bit = bit;
      known.flawless_shots = flawless[bit];
    }
    if (inverted_[k] < 0) {
      known.undetermined += std::abs(term.weight);
    } else {
      known.unbiased += term.weight * moments.means[inverted_[k]];
    }
  }
  for (Quantity& observable : result.observables) {
    if (observable.estimator.empty()) observable.estimator = "constant";
  }
  return evidence;
}

std::vector<double> ObservableSet::resolve(const Sample& resample) {
  const bool inverts =
      std::any_of(terms_.begin(), terms_.end(), [](const Term& term) { return !term.unfolded; });
  if (!inverts) return values_from({}, &resample);
  UnbiasedWeights weights(resample.response->mean_blocks(), context_.counts.width());
  add_terms_to(weights);
  weights.sums().sum_starts = {0};
  return values_from(context_.module->moments(context_.counts.outcomes.strings, resample.frequencies,
                                              weights.sums(), context_.monitor),
                     &resample);
}

std::vector<double> ObservableSet::values_at(std::size_t observable, const BitStrings& strings,
                                             const std::vector<int>& held) const {
  std::vector<double> values(strings.size(), constants_[observable]);
  for (const Term& term : terms_) {
    if (term.observable != observable) continue;
    const Product own = placed_among(term.product, held);
    for (std::size_t i = 0; i < values.size(); ++i) {
      double value = term.weight;
      for (std::size_t k = 0; k < own.bits.size(); ++k)
        value *= eigenvalue(own.letters[k], strings.bit(i, own.bits[k]));
      values[i] += value;
    }
  }
  return values;
}

std::vector<double> ObservableSet::summed_over(const Distribution& distribution, const std::vector<int>& held,
                                               const Communicator& holders) const {
  std::vector<double> values(constants_.size());
  for (const Term& term : terms_)
    values[term.observable] += term.weight * expectation_of(placed_among(term.product, held), distribution);
  holders.sum(values.data(), values.size());
  for (std::size_t k = 0; k < values.size(); ++k) values[k] += constants_[k];
  return values;
}

}  // namespace kibu
