#include "estimator/observable_set.hpp"

#include <cmath>
#include <numeric>

#include "model/text.hpp"

namespace kibu {

ObservableSet::ObservableSet(const Context& context)
    : context_(context), constants_(context.options.observables.size()) {
  const std::vector<int>& marginal = context.options.marginal;
  for (std::size_t k = 0; k < constants_.size(); ++k) {
    for (const auto& [letters, weight] : context.options.observables[k].terms) {
      if (!std::isfinite(weight))
        throw InputError("the weight of the observable " + in_quotes(letters) + " is not finite");
      const bool on_marginal =
          !marginal.empty() && width_of_operator(letters) == static_cast<int>(marginal.size());
      Product product =
          parse_product(letters, on_marginal ? static_cast<int>(marginal.size()) : context.counts.width(),
                        context.counts.spelling.order);
      if (product.bits.empty()) {
        constants_[k] += weight;
        continue;
      }
      for (int& bit : product.bits) bit = on_marginal ? marginal[bit] : bit;
      Group& group = groups_[product.bits];
      if (!group.part) group.part = std::make_unique<Part>(context, product.bits, true);
      std::iota(product.bits.begin(), product.bits.end(), 0);
      group.terms.push_back({k, weight, std::move(product)});
    }
  }
}

std::vector<double> ObservableSet::evaluate(const boundary::Measurement* resampled) {
  std::vector<double> values = constants_;
  for (auto& [bits, group] : groups_) {
    context_.monitor.check();
    Part& part = *group.part;
    if (part.method() == Method::inverse && !context_.options.project) {
      for (const Term& term : group.terms) {
        values[term.observable] +=
            term.weight *
            part.inverse_expectation(term.product, resampled != nullptr ? *resampled : context_.measurement);
      }
      continue;
    }
    const boundary::Estimate estimate = resampled != nullptr ? part.resolve(*resampled) : part.solve();
    converged_ = converged_ && estimate.convergence.converged;
    for (const Term& term : group.terms)
      values[term.observable] +=
          term.weight * part.holders().sum_of(expectation_of(term.product, estimate.probabilities));
  }
  return values;
}

}  // namespace kibu
