#include "estimator/experiment.hpp"

#include "core/distributions/distributions.hpp"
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

}  // namespace kibu
