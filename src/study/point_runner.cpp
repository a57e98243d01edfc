#include "study/point_runner.hpp"

#include <utility>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/metrics.hpp"
#include "core/options/validation.hpp"
#include "core/platform/host.hpp"
#include "core/text/text.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::experiment {
namespace {

/// More correct strings than this get no columns of their own.
constexpr std::size_t max_correct_strings = 4;

void add_correct_strings(const Result& result, const Distribution& ideal, const Communicator& ranks,
                         Record& record) {
  if (ideal.size() > max_correct_strings || ideal.width() != result.probabilities.width()) return;
  const std::vector<double> values = compare(result, ideal.strings, ranks).at_ideal;
  const StringIndex index(result.probabilities.strings);
  for (std::size_t k = 0; k < ideal.size(); ++k) {
    const std::string key = spell(ideal.strings, k);
    std::string name = fmt::format("correct_{}", k + 1);
    if (ideal.size() > 1 && (consists_of(key, "0") || consists_of(key, "1")))
      name = key[0] == '0' ? "all_zeros" : "all_ones";
    const std::optional<std::size_t> at = index.find(ideal.strings, k);
    record.numbers.push_back(
        {"probability_" + name, values[k],
         at && *at < result.intervals.size() ? std::optional(result.intervals[*at]) : std::nullopt});
  }
}

void add_cost(const Result& result, Record& record) {
  const auto add = [&](const char* name, double value) { record.numbers.push_back({name, value, {}}); };
  add("iterations", result.convergence.iterations);
  add("converged", result.convergence.converged ? 1 : 0);
  add("seconds", result.seconds.setup + result.seconds.solve);
  if (result.convergence.iterations > 0)
    add("seconds_per_iteration", result.seconds.solve / result.convergence.iterations);
  add("peak_memory_mib", platform::peak_memory() / (1 << 20));
  add("ranks", result.ranks);
}

}  // namespace

config::Batch PointRunner::batch_for(const StudyPoint& point) {
  if (!point.simulated) return config::load_batch(point.mitigation, study_.fetch());
  if (simulated_for_ != point.data.fingerprint()) {
    const simulation::Recipe recipe = simulation::recipe_from(point.data, study_.fetch());
    simulation::Simulated data = simulation::simulate(recipe);
    std::vector<std::vector<int>> blocks;
    for (const Block& block : data.readout.blocks) blocks.push_back(block.qubits);
    calibration_ = data.preparations.empty() ? data.readout : calibrate(data.preparations, blocks);
    if (recipe.links > 0 && !data.preparations.empty())
      calibration_ = calibrate_correlated(data.preparations, std::max(recipe.links, 4)).calibration;
    counts_ = std::move(data.counts);
    truth_ = std::move(data.truth);
    ideal_ = recipe.circuit.ideal;
    simulated_for_ = point.data.fingerprint();
  }
  config::Batch batch =
      config::load_batch(point.mitigation, study_.fetch(),
                         {Source(counts_.source, simulation::to_json(counts_.outcomes))}, &calibration_);
  Options& options = batch.options.front();
  if (options.ideal.size() == 0 && !options.observables_only) options.ideal = ideal_;
  return batch;
}

Record PointRunner::run(const StudyPoint& point, const Communicator& ranks) {
  Record record;
  record.numbers = {{"width", static_cast<double>(point.width), {}},
                    {"shots", point.shots, {}},
                    {"threads", static_cast<double>(point.threads), {}}};
  const auto describe = [&](const std::string& backend, const std::string& reason,
                            const std::string& warnings) {
    record.texts = {{"data", point.data_name},
                    {"method", point.method_name},
                    {"backend", backend},
                    {"seed", point.seed},
                    {"status", reason.empty() ? "done" : "skipped"},
                    {"reason", reason},
                    {"warnings", warnings}};
  };
  try {
    config::Batch batch = batch_for(point);
    Options& options = batch.options.front();
    options.gathers = false;
    // Time and memory are those of one solve, so the bootstrap runs separately.
    const int resamples = std::exchange(options.bootstrap, 0);
    platform::reset_peak_memory();
    Result result = batch.mitigate(0, ranks);
    // A short time may be mostly that of loading the module.
    if (ranks.max_of(result.seconds.setup + result.seconds.solve) < 0.05) result = batch.mitigate(0, ranks);
    describe(result.backend, "", joined(result.warnings, "; "));
    record.numbers.push_back(
        {"distinct", static_cast<double>(batch.experiments.front().outcomes.size()), {}});
    add_cost(result, record);
    options.bootstrap = resamples;
    if (resamples > 0) result = batch.mitigate(0, ranks);

    record.numbers.insert(record.numbers.end(), result.metrics.begin(), result.metrics.end());
    add_correct_strings(result, options.ideal, ranks, record);
    if (point.simulated && options.marginal.empty() && !options.observables_only) {
      record.numbers.push_back({"l1_score_to_truth",
                                metrics_of(compare(result, truth_.strings, ranks), truth_.values)[1].value,
                                {}});
    }
    for (const Quantity& observable : result.observables)
      record.numbers.push_back({"observable " + observable.name, observable.value, observable.interval});
  } catch (const MachineError& error) {
    describe(point.backend, error.what(), "");
  }
  return record;
}

}  // namespace kibu::experiment
