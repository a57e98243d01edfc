#include "kibu/mitigate.hpp"

#include "backend/selection.hpp"
#include "estimator/estimator.hpp"
#include "model/distributions.hpp"
#include "model/stopwatch.hpp"
#include "model/validation.hpp"
#include "platform/host.hpp"

namespace kibu {
namespace {

/// Below this size, waking other threads costs more than they save.
bool is_small(const Counts& counts, const Options& options) {
  const int width = options.marginal.empty() ? counts.width() : static_cast<int>(options.marginal.size());
  const bool few_strings = resolved_method(options, width) == Method::reduced &&
                           resolved_distance(options) == 0 && counts.outcomes.size() <= 200;
  if (counts.outcomes.size() * options.observables.size() > 1000000) return false;
  if (!options.post_select.empty() && counts.width() > 10) return false;
  const bool many_draws = options.method == Method::structured && width > 6;
  return (width <= 10 && !many_draws) || few_strings;
}

/// Asking the system takes a tenth of a few qubits' solve, and any earlier answer serves for those.
double host_memory_for(const Counts& counts, const Options& options) {
  if (counts.width() > 10 || options.ranks->size() > 1) return platform::available_memory();
  static const double at_first_call = platform::available_memory();
  return at_first_call;
}

/// With a bootstrap, ranks gain most by taking whole resamples. That needs the problem to fit on each of
/// them.
bool estimate_rank_by_rank(const Context& joint, const Calibration& calibration, Result& result) {
  const Context alone{joint.counts,           joint.options, joint.measurement, joint.module,
                      Communicator::single(), joint.monitor, joint.host_memory, joint.ranks_per_device};
  Result own = result;
  std::unique_ptr<Estimator> estimator;
  try {
    estimator = std::make_unique<Estimator>(alone, own);
    estimator->estimate();
  } catch (const MachineError&) {
    estimator.reset();
  }
  if (joint.ranks.max_of(estimator ? 0 : 1) > 0) return false;
  // Every rank must follow the same outcomes, and rounding could order near ties differently on each.
  BitStrings& strings = own.probabilities.strings;
  const std::size_t leading = std::min<std::size_t>(joint.options.top, strings.size());
  std::string bytes(reinterpret_cast<const char*>(strings.words(0)), 8 * leading * strings.stride());
  joint.ranks.broadcast(bytes, 0);
  if (joint.ranks.rank() > 0) {
    own.probabilities.values.resize(bytes.size() / 8 / strings.stride());
    strings = BitStrings(strings.width(), own.probabilities.size());
    bytes.copy(reinterpret_cast<char*>(strings.words(0)), bytes.size());
  }
  estimator->bootstrap(calibration, joint.ranks);
  result = std::move(own);
  return true;
}

void estimate(const Context& context, const Calibration& calibration, Result& result) {
  const bool resamples = resamples_of(context.options) > 0 && context.counts.shots > 0;
  if (resamples && context.ranks.size() > 1 && estimate_rank_by_rank(context, calibration, result)) return;
  Estimator estimator(context, result);
  estimator.estimate();
  if (resamples) estimator.bootstrap(calibration, Communicator::single());
}

/// Kokkos reports a failed allocation as a plain runtime_error.
void estimate_or_explain(const Context& context, const Calibration& calibration, Result& result) {
  try {
    estimate(context, calibration, result);
  } catch (const Error&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw MachineError("out of memory; give a lower --memory-limit, or use --exact");
  } catch (const std::runtime_error& error) {
    throw MachineError(std::string("the solver failed: ") + error.what());
  }
}

}  // namespace

Result mitigate(const Counts& counts, const Calibration& calibration, const Options& options) {
  check_options(options);
  check_against(counts, options);
  Result result;
  result.name = counts.name;
  result.shots = counts.shots;
  result.warnings = counts.warnings;
  result.spelling = options.marginal.empty() ? counts.spelling : Spelling{counts.spelling.order, {}};
  result.ranks = options.ranks->size();
  result.options = options;
  result.options.progress = nullptr;
  result.options.ranks = &Communicator::single();

  const Stopwatch clock;
  boundary::Measurement measurement;
  if (options.method != Method::raw) {
    result.options.qubits = mapping_of(counts, calibration, options, result.warnings);
    measurement = response_on_bits(calibration, result.options, result.warnings);
    result.blocks = measurement.blocks;
    result.origin = calibration.origin;
  } else if (options.qubits.empty()) {
    result.options.qubits = counts.qubits;
  }
  measurement.frequencies = normalised(counts.outcomes.values);
  backend::Selection selection;
  if (options.method != Method::raw || !options.observables.empty()) {
    selection = backend::select_backend(options, is_small(counts, options), result.warnings);
    if (options.method != Method::raw) result.backend = selection.name;
    result.threads = selection.threads;
  }
  const double host_memory = host_memory_for(counts, options) / options.ranks->node_size();
  result.seconds.setup = clock.seconds();

  boundary::Monitor monitor;
  const auto run_with = [&](const boundary::Module* module) {
    estimate_or_explain({counts, options, measurement, module, *options.ranks, monitor, host_memory,
                         selection.ranks_per_device},
                        calibration, result);
  };
  if (selection.runtime == nullptr) {
    run_with(nullptr);
  } else {
    selection.runtime->run([&](const boundary::Module& module) { run_with(&module); }, monitor,
                           [&] {
                             if (options.progress)
                               options.progress({monitor.iteration, monitor.step, monitor.resample});
                           });
  }
  result.seconds.solve = clock.seconds() - result.seconds.setup;
  return result;
}

}  // namespace kibu
