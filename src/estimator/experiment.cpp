#include "estimator/experiment.hpp"

#include <cmath>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/platform/host.hpp"
#include "estimator/estimator.hpp"
#include "estimator/verdicts/verdicts.hpp"
#include "response/mapping.hpp"

namespace kibu {
namespace {

/// Asking the system takes a tenth of a few qubits' solve, and any earlier answer serves for those.
double host_memory_for(const Counts& counts, const Options& options) {
  if (counts.width() > 10 || options.ranks->size() > 1) return platform::available_memory();
  static const double at_first_call = platform::available_memory();
  return at_first_call;
}

/// The raw method needs no calibration, so it does without one that does not suit the counts.
void judge_unused(const Calibration& calibration, const Counts& counts, Options options,
                  Diagnostics& warnings) {
  if (calibration.blocks.empty()) return;
  Diagnostics unsaid;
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
  const bool many_draws = learns(selected_method(options)) && width > 6;
  return (width <= 10 && !many_draws) || few_strings;
}

}  // namespace

Experiment::Experiment(const Counts& counts, const Calibration& calibration, const Options& options)
    : counts_(counts), options_(options), measured_{normalised(counts.outcomes.values), perfect_response()} {
  result.name = counts.name;
  result.shots = counts.shots;
  result.reading = {counts.format, counts.width(), options.qubits.empty() ? "" : "--qubits"};
  result.diagnostics = counts.warnings;
  result.spelling = options.marginal.empty() ? counts.spelling : Spelling{counts.spelling.order, {}};
  result.ranks = options.ranks->size();
  result.options = options;
  result.options.progress = nullptr;
  result.options.ranks = &Communicator::single();

  if (options.method != Method::raw) {
    Mapping mapping = mapping_of(counts, calibration, options, result.diagnostics);
    result.options.qubits = std::move(mapping.qubits);
    result.reading.qubits_from = std::move(mapping.source);
    measured_.response = response_of(calibration, counts, result.options, result.diagnostics);
    result.blocks = measured_.response->mean_blocks();
    result.links = measured_.response->for_solver().links();
    result.origin = calibration.origin;
  } else if (options.qubits.empty()) {
    result.options.qubits = counts.qubits;
    result.reading.qubits_from = counts.qubits_from;
  }
  if (options.method == Method::raw) judge_unused(calibration, counts, options, result.diagnostics);
  qubits_ = result.options.qubits;
  qubits_.resize(counts.width(), no_qubit);
  resamples_ = resamples_of(options, *measured_.response);
}

Context Experiment::context_on(const backend::Selection& selection, boundary::Monitor& monitor) {
  if (selection.runtime != nullptr) {
    if (options_.method != Method::raw) result.backend = selection.name;
    result.threads = selection.threads;
  }
  const double host_memory = host_memory_for(counts_, options_) / options_.ranks->node_size();
  return {
      counts_,   options_,       measured_, qubits_,
      nullptr,   options_.ranks, monitor,   {host_memory, options_.memory_limit, selection.ranks_per_device},
      resamples_};
}

/// Starting a GPU takes a second or two, in which a CPU finishes a problem up to about these sizes.
backend::Size size_of(const Counts& counts, const Options& options, int resamples) {
  const int width = solved_width(counts, options);
  const double strings = std::min(static_cast<double>(counts.outcomes.size()), std::ldexp(1.0, width));
  const Method method = resolved_method(options, width);
  double work = strings * width / 2e6;
  if (method == Method::full) work = std::ldexp(1.0, width - 23);
  if (method == Method::bitwise ||
      (method == Method::reduced && selected_method(options) == Method::automatic))
    work = likely_shots(counts) * width / 5e7;
  if (method == Method::reduced)
    work *= std::pow(width, resolved_distance(options)) * (options.exact ? strings / 300 : 1);
  work = work * (1 + resamples / 3.0) +
         static_cast<double>(counts.outcomes.size() * options.observables.size()) / 1e10;
  if (is_small(counts, options)) return backend::Size::tiny;
  return work < 1 ? backend::Size::small : backend::Size::large;
}

std::vector<KernelTime> work_on(const boundary::Module* module, const Options& options,
                                const std::function<void()>& work) try {
  const auto time_kernels = [&](bool from_now_on) {
    return options.time_kernels && module != nullptr ? module->time_kernels(from_now_on)
                                                     : std::vector<KernelTime>();
  };
  time_kernels(true);
  try {
    work();
  } catch (...) {
    time_kernels(false);
    throw;
  }
  return time_kernels(false);
} catch (const Error&) {
  throw;
} catch (const std::bad_alloc&) {
  throw MachineError("out_of_memory", "out of memory; give a lower `--memory-limit`, or use `--exact`");
} catch (const std::runtime_error& error) {  // all that Kokkos reports, a failed allocation too
  throw boundary::SolverFailure("solver_failed", std::string("the solver failed: ") + error.what());
}

bool can_fall_back(const Options& options, const std::string& backend) {
  const std::string& last = options.backends.back();
  // Ranks cannot: the others are waiting for the one that failed.
  return options.ranks->size() == 1 && (backend == "cuda" || backend == "hip") &&
         (last == "auto" || last == "openmp");
}

Diagnostic giving_up(const std::string& backend, const boundary::SolverFailure& failure) {
  return Diagnostic("backend_given_up", failure.diagnostic().text)
      .amid("the " + backend + " back end is given up: ");
}

}  // namespace kibu
