#include "estimator/atoms.hpp"

#include <algorithm>
#include <map>

#include "core/distributions/distributions.hpp"
#include "core/distributions/loading.hpp"
#include "core/observables/post_selection.hpp"
#include "core/options/validation.hpp"
#include "estimator/needed_bits.hpp"

namespace kibu {
namespace {

Result on_shots(const std::vector<bool>& loaded, const Counts& counts, const Calibration& calibration,
                const Options& options) {
  Result result = mitigate(with_shots(counts, loaded), calibration, options);
  result.shots_left_out = counts.shots - result.shots;
  for (Quantity& observable : result.observables) observable.shots_left_out = result.shots_left_out;
  return result;
}

/// The observables that have the same shots.
std::map<std::vector<bool>, std::vector<std::size_t>> by_their_shots(const Counts& counts,
                                                                     const Options& options) {
  const std::vector<std::vector<int>> sites = bits_of_observables(counts, options);
  std::map<std::vector<bool>, std::vector<std::size_t>> groups;
  for (std::size_t k = 0; k < sites.size(); ++k) groups[loaded_on(counts, sites[k])].push_back(k);
  return groups;
}

std::vector<int> sites_of_result(const Counts& counts, const Options& options) {
  if (options.observables_only && !is_shaped(options)) return {};
  return options.marginal.empty() || is_shaped(options) ? first_bits(counts.width()) : options.marginal;
}

}  // namespace

Result mitigate_atoms(const Counts& counts, const Calibration& calibration, const Options& options) {
  std::vector<int> sites = sites_of_result(counts, options);
  if (options.observables.empty() || options.covariance || !options.post_select.empty() ||
      is_shaped(options)) {
    // All values then come from one sample.
    std::vector<std::vector<int>> more = bits_of_observables(counts, options);
    more.push_back(PostSelection(options.post_select, counts.width()).bits());
    for (const std::vector<int>& own : more) sites.insert(sites.end(), own.begin(), own.end());
    return on_shots(loaded_on(counts, sites), counts, calibration, options);
  }

  Options part = options;
  part.observables.clear();
  std::optional<Result> whole;
  if (!options.observables_only) whole = on_shots(loaded_on(counts, sites), counts, calibration, part);
  part.observables_only = true;
  part.ideal = {};
  part.correction = Correction::none;
  std::vector<Quantity> observables(options.observables.size());
  for (const auto& [loaded, numbers] : by_their_shots(counts, options)) {
    part.observables.clear();
    for (const std::size_t k : numbers) part.observables.push_back(options.observables[k]);
    const Result own = on_shots(loaded, counts, calibration, part);
    for (std::size_t k = 0; k < numbers.size(); ++k) observables[numbers[k]] = own.observables[k];
    if (!whole) whole = own;
    for (const Diagnostic& warning : own.diagnostics) {
      if (std::count(whole->diagnostics.begin(), whole->diagnostics.end(), warning) == 0)
        whole->diagnostics.push_back(warning);
    }
    if (options.observables_only && own.shots < whole->shots) {
      whole->shots = own.shots;
      whole->shots_left_out = own.shots_left_out;
    }
  }
  Result result = std::move(whole).value_or(Result{});
  result.observables = std::move(observables);
  result.options.observables = options.observables;
  return result;
}

}  // namespace kibu
