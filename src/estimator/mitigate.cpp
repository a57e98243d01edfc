#include "kibu/mitigate.hpp"

#include <cmath>

#include "backend/selection.hpp"
#include "distributions/distributions.hpp"
#include "estimator/atoms.hpp"
#include "estimator/estimator.hpp"
#include "estimator/verdicts/calibration_fit.hpp"
#include "options/validation.hpp"
#include "platform/host.hpp"
#include "platform/stopwatch.hpp"
#include "response/mapping.hpp"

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

/// Each worker loads a copy of the module, once in a process.
constexpr std::size_t fewest_for_a_worker = 32;
constexpr std::size_t most_workers = 16;

/// A worker is interrupted only between experiments, so each must be short.
bool suits_a_worker(const Counts& counts, const Options& options) {
  const bool on_the_cpu = !options.device && !options.backends.empty() &&
                          (options.backends[0] == "auto" || options.backends[0] == "openmp");
  return on_the_cpu && options.threads == 0 && options.ranks->size() == 1 && options.method != Method::raw &&
         options.bootstrap == 0 && !has_resampled_errors(options) &&
         options.iteration.max_iterations <= 100000 && is_small(counts, options);
}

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

/// Asking the system takes a tenth of a few qubits' solve, and any earlier answer serves for those.
double host_memory_for(const Counts& counts, const Options& options) {
  if (counts.width() > 10 || options.ranks->size() > 1) return platform::available_memory();
  static const double at_first_call = platform::available_memory();
  return at_first_call;
}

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

/// Kokkos reports a failed allocation as a plain runtime_error.
void estimate_or_explain(const Context& context, const Calibration& calibration, Result& result) {
  try {
    estimate(context, calibration, result);
  } catch (const Error&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw MachineError("out of memory; give a lower --memory-limit, or use --exact");
  } catch (const std::runtime_error& error) {
    throw boundary::SolverFailure(std::string("the solver failed: ") + error.what());
  }
}

void run_on(backend::Runtime* runtime, Context context, const Calibration& calibration, Result& result) {
  if (runtime == nullptr) return estimate_or_explain(context, calibration, result);
  const boundary::Monitor& monitor = context.monitor;
  runtime->run(
      [&](const boundary::Module& module) {
        context.module = &module;
        estimate_or_explain(context, calibration, result);
      },
      context.monitor,
      [&] {
        if (context.options.progress)
          context.options.progress({monitor.iteration, monitor.step, monitor.resample});
      });
}

/// Ranks cannot: the others are waiting for the one that failed.
bool can_fall_back(const Options& options, const std::string& backend) {
  const std::string& last = options.backends.back();
  return options.ranks->size() == 1 && (backend == "cuda" || backend == "hip") &&
         (last == "auto" || last == "openmp");
}

/// The raw method needs no calibration, so it does without one that does not suit the counts.
void judge_unused(const Calibration& calibration, const Counts& counts, Options options,
                  std::vector<std::string>& warnings) {
  if (calibration.blocks.empty()) return;
  std::vector<std::string> unsaid;
  ResponsePointer response;
  try {
    options.qubits = mapping_of(counts, calibration, options, unsaid).qubits;
    response = response_of(calibration, counts, options, unsaid);
  } catch (const InputError&) {
    return;
  }
  judge_calibration(counts, *response, options.qubits,
                    options.marginal.empty() ? first_bits(counts.width()) : options.marginal, warnings);
}

}  // namespace

Result mitigate(const Counts& counts, const Calibration& calibration, const Options& options) {
  check_options(options);
  check_against(counts, options);
  if (!counts.misloaded.empty()) return mitigate_atoms(counts, calibration, options);
  Result result;
  result.name = counts.name;
  result.shots = counts.shots;
  result.reading = {counts.format, counts.width(), options.qubits.empty() ? "" : "--qubits"};
  result.warnings = counts.warnings;
  result.spelling = options.marginal.empty() ? counts.spelling : Spelling{counts.spelling.order, {}};
  result.ranks = options.ranks->size();
  result.options = options;
  result.options.progress = nullptr;
  result.options.ranks = &Communicator::single();

  const Stopwatch clock;
  Sample measured{normalised(counts.outcomes.values), perfect_response()};
  if (options.method != Method::raw) {
    Mapping mapping = mapping_of(counts, calibration, options, result.warnings);
    result.options.qubits = std::move(mapping.qubits);
    result.reading.qubits_from = std::move(mapping.source);
    measured.response = response_of(calibration, counts, result.options, result.warnings);
    result.blocks = measured.response->mean_blocks();
    result.links = measured.response->for_solver().links();
    result.origin = calibration.origin;
  } else if (options.qubits.empty()) {
    result.options.qubits = counts.qubits;
    result.reading.qubits_from = counts.qubits_from;
  }
  if (options.method == Method::raw) judge_unused(calibration, counts, options, result.warnings);
  std::vector<int> qubits = result.options.qubits;
  qubits.resize(counts.width(), no_qubit);
  const int resamples = resamples_of(options, *measured.response);
  std::vector<std::string> failed;
  for (bool solved = false; !solved;) {
    backend::Selection selection;
    if (options.method != Method::raw || !options.observables.empty()) {
      selection =
          backend::select_backend(options, size_of(counts, options, resamples), result.warnings, failed);
      if (options.method != Method::raw) result.backend = selection.name;
      result.threads = selection.threads;
    }
    const double host_memory = host_memory_for(counts, options) / options.ranks->node_size();
    result.seconds.setup = clock.seconds();
    std::optional<Result> unsolved;
    if (can_fall_back(options, selection.name)) unsolved = result;
    try {
      boundary::Monitor monitor;
      run_on(selection.runtime,
             {counts,
              options,
              measured,
              qubits,
              nullptr,
              options.ranks,
              monitor,
              {host_memory, options.memory_limit, selection.ranks_per_device},
              resamples},
             calibration, result);
      solved = true;
    } catch (const boundary::SolverFailure& failure) {
      if (!unsolved) throw;
      result = std::move(*unsolved);
      result.warnings.push_back("the " + selection.name + " back end is given up: " + failure.what());
      failed.push_back(selection.name);
    }
  }
  result.seconds.solve = clock.seconds() - result.seconds.setup;
  return result;
}

std::vector<Result> mitigate_batch(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options) {
  const std::size_t count = experiments.size();
  if (options.size() != count) throw InputError("a batch needs options for each experiment");
  std::vector<Result> results(count);
  const auto poll = [&](std::size_t number) {
    if (options[number].progress) options[number].progress({});
  };
  if (count < fewest_for_a_worker ||
      !std::equal(experiments.begin(), experiments.end(), options.begin(), suits_a_worker)) {
    for (std::size_t number = 0; number < count; ++number) {
      if (number > 0) poll(number);
      results[number] = mitigate(experiments[number], calibration, options[number]);
    }
    return results;
  }
  std::vector<std::exception_ptr> errors(count);
  std::atomic<std::size_t> next{0};
  const auto solve = [&](const boundary::Monitor& monitor) {
    for (std::size_t number = 0; !monitor.cancel && (number = next++) < count;) {
      try {
        results[number] = mitigate(experiments[number], calibration, options[number]);
      } catch (...) {
        errors[number] = std::current_exception();
        next = count;
      }
    }
  };
  const auto workers = std::min<std::size_t>(
      {static_cast<std::size_t>(platform::available_threads()), count / fewest_for_a_worker, most_workers});
  backend::run_on_workers(static_cast<int>(workers), solve, [&] { poll(0); });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  if (next < count) throw boundary::Cancelled();
  return results;
}

}  // namespace kibu
