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
  if (options.observables_only) throw InputError("a result of observables alone has no probabilities");
  return expectation_of(parse_product(key, probabilities.width(), spelling.order), probabilities);
}

}  // namespace kibu
