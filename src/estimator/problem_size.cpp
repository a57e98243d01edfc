#include "estimator/problem_size.hpp"

#include <cmath>

#include "core/options/validation.hpp"

namespace kibu {
namespace {

/// Of the largest distribution that is solved for, apart from post-selection.
int solved_width(const Counts& counts, const Options& options) {
  const bool is_for_observables = is_shaped(options) && !options.observables.empty();
  if (options.observables_only && !is_for_observables) return 1;
  return options.marginal.empty() || is_for_observables ? counts.width()
                                                        : static_cast<int>(options.marginal.size());
}

/// Below this size, waking other threads costs more than they save.
bool is_small(const Counts& counts, const Options& options) {
  const int width = solved_width(counts, options);
  const bool few_strings = resolved_method(options, width) == Method::reduced &&
                           resolved_distance(options) == 0 && counts.outcomes.size() <= 200;
  if (counts.outcomes.size() * options.observables.size() > 1000000) return false;
  if (!options.post_select.empty() && counts.width() > 10) return false;
  const bool many_draws = options.method == Method::structured && width > 6;
  return (width <= 10 && !many_draws) || few_strings;
}

}  // namespace

/// Starting a GPU takes a second or two, in which a CPU finishes a problem up to about these sizes.
backend::Size size_of(const Counts& counts, const Options& options, int resamples) {
  const int width = solved_width(counts, options);
  const double strings = std::min(static_cast<double>(counts.outcomes.size()), std::ldexp(1.0, width));
  const Method method = resolved_method(options, width);
  double work = strings * width / 2e6;
  if (method == Method::full) work = std::ldexp(1.0, width - 23);
  if (method == Method::reduced)
    work *= std::pow(width, resolved_distance(options)) * (options.exact ? strings / 300 : 1);
  work = work * (1 + resamples / 3.0) +
         static_cast<double>(counts.outcomes.size() * options.observables.size()) / 1e10;
  if (is_small(counts, options)) return backend::Size::tiny;
  return work < 1 ? backend::Size::small : backend::Size::large;
}

}  // namespace kibu
