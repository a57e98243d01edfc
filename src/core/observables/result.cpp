#include "kibu/result.hpp"

#include "core/observables/observables.hpp"
#include "core/text/text.hpp"
#include "kibu/error.hpp"

namespace kibu {

const std::vector<std::string>& method_names() {
  static const std::vector<std::string> names{"auto",    "full", "reduced",   "raw",
                                              "inverse", "m3",   "structured"};
  return names;
}

const std::string& name_of(Method method) { return method_names().at(static_cast<std::size_t>(method)); }

double Result::probability(const std::string& key) const {
  if (!consists_of(key, "01 ")) throw InputError(in_quotes(key) + " is not a string of 0 and 1");
  return expectation(Observable::single(key));
}

double Result::expectation(const Observable& observable) const {
  if (options.observables_only) throw InputError("a result of observables alone has no probabilities");
  double value = 0;
  for (const Observable::Term& term : observable.terms) {
    value += term.weight * expectation_of(parse_product(term.letters, probabilities.width(), spelling.order),
                                          probabilities);
  }
  return value;
}

}  // namespace kibu
