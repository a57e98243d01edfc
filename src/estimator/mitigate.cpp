#include "kibu/mitigate.hpp"

#include <algorithm>
#include <map>

#include "core/distributions/distributions.hpp"
#include "core/distributions/loading.hpp"
#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/platform/stopwatch.hpp"
#include "estimator/estimator.hpp"
#include "estimator/experiment.hpp"
#include "estimator/needed_bits.hpp"

namespace kibu {
namespace {

/// With a bootstrap, ranks gain most by taking whole resamples. That needs the problem to fit on each of
/// them.
bool estimate_rank_by_rank(const Context& joint, const Calibration& calibration, Result& result) {
  Context alone = joint;
  alone.ranks = &Communicator::single();
  Result own = result;
  std::unique_ptr<Estimator> estimator;
  try {
    estimator = std::make_unique<Estimator>(alone, own);
    estimator->estimate();
  } catch (const MachineError&) {
    estimator.reset();
  }
  if (joint.ranks->max_of(estimator ? 0 : 1) > 0) return false;
  // Every rank must follow the same outcomes, and rounding could order near ties differently on each.
  BitStrings& strings = own.probabilities.strings;
  const std::size_t leading = std::min<std::size_t>(joint.options.top, strings.size());
  std::string bytes(reinterpret_cast<const char*>(strings.words(0)), 8 * leading * strings.stride());
  joint.ranks->broadcast(bytes, 0);
  if (joint.ranks->rank() > 0) {
    own.probabilities.values.resize(bytes.size() / 8 / strings.stride());
    strings = BitStrings(strings.width(), own.probabilities.size());
    bytes.copy(reinterpret_cast<char*>(strings.words(0)), bytes.size());
  }
  estimator->bootstrap(calibration, *joint.ranks);
  result = std::move(own);
  return true;
}

void estimate(const Context& context, const Calibration& calibration, Result& result) {
  const bool resamples = context.resamples > 0 && context.counts.shots > 0;
  if (resamples && context.ranks->size() > 1 && estimate_rank_by_rank(context, calibration, result)) return;
  Estimator estimator(context, result);
  estimator.estimate();
  if (resamples) estimator.bootstrap(calibration, Communicator::single());
}

void run_on(backend::Runtime* runtime, Context context, const Calibration& calibration, Result& result) {
  const auto solve_on = [&](const boundary::Module* module) {
    context.module = module;
    result.kernels = work_on(module, context.options, [&] { estimate(context, calibration, result); });
  };
  if (runtime == nullptr) return solve_on(nullptr);
  const boundary::Monitor& monitor = context.monitor;
  runtime->run([&](const boundary::Module& module) { solve_on(&module); }, context.monitor,
               [&] {
                 if (context.options.progress)
                   context.options.progress({monitor.iteration, monitor.step, monitor.resample});
               });
}

Result mitigate_whole(const Counts& counts, const Calibration& calibration, const Options& options) {
  const Stopwatch clock;
  Experiment experiment(counts, calibration, options);
  Result& result = experiment.result;
  std::vector<std::string> failed;
  for (bool solved = false; !solved;) {
    backend::Selection selection;
    if (options.method != Method::raw || !options.observables.empty()) {
      selection = backend::select_backend(options, size_of(counts, options, experiment.resamples()),
                                          result.diagnostics, failed);
    }
    boundary::Monitor monitor;
    const Context context = experiment.context_on(selection, monitor);
    result.seconds.setup = clock.seconds();
    std::optional<Result> unsolved;
    if (can_fall_back(options, selection.name)) unsolved = result;
    try {
      run_on(selection.runtime, context, calibration, result);
      solved = true;
    } catch (const boundary::SolverFailure& failure) {
      if (!unsolved) throw;
      result = std::move(*unsolved);
      result.diagnostics.push_back(giving_up(selection.name, failure));
      failed.push_back(selection.name);
    }
  }
  result.seconds.solve = clock.seconds() - result.seconds.setup;
  return std::move(result);
}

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

/// For counts with misloaded sites. The distribution and each observable take the shots that have their own.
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

}  // namespace

Result mitigate(const Counts& counts, const Calibration& calibration, const Options& options) {
  check_options(options);
  check_against(counts, options);
  Result result = (counts.misloaded.empty() ? mitigate_whole : mitigate_atoms)(counts, calibration, options);
  result.warnings = messages_of(result.diagnostics);
  return result;
}

}  // namespace kibu
