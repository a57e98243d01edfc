#include "cli/backend_checks.hpp"

#include <cmath>

#include <fmt/format.h>

#include "distributions/distributions.hpp"
#include "estimator/reference.hpp"
#include "simulation/simulate.hpp"

namespace kibu::cli {
namespace {

/// In one shot of ten, every error is twice as likely: a matrix product operator with a bond of 2.
Calibration with_bursts(const std::vector<Block>& blocks) {
  std::vector<ResponseCore> cores;
  for (const Block& block : blocks) {
    ResponseCore core{block.qubits.front(), cores.empty() ? 1 : 2, &block == &blocks.back() ? 1 : 2, {}};
    core.values.resize(std::size_t{4} * core.left * core.right);
    for (int burst = 0; burst < 2; ++burst) {
      for (int slice = 0; slice < 4; ++slice) {
        const double error = std::min(block.at(1 - slice % 2, slice % 2) * (1 + burst), 0.5);
        core.values[(burst % core.left * 4 + slice) * core.right + burst % core.right] =
            (slice % 3 == 0 ? 1 - error : error) * (cores.empty() ? 0.9 - 0.8 * burst : 1);
      }
    }
    cores.push_back(std::move(core));
  }
  return Calibration::from_cores(std::move(cores));
}

simulation::Simulated data_for(const Check& check) {
  config::Settings settings(simulation::simulation_specs());
  if (check.extra == Check::law) settings.set("circuit", {"dicke"});
  settings.set("width", {std::to_string(check.width)});
  settings.set("shots", {std::to_string(check.shots)});
  settings.set("crosstalk", {check.crosstalk});
  settings.set("calibration_shots", {"0"});
  settings.set("links", {check.model == Check::links ? "2" : "0"});
  simulation::Simulated data = simulation::simulate(simulation::recipe_from(settings, {}));
  if (check.model == Check::operator_product) data.readout = with_bursts(data.readout.blocks);
  return data;
}

Options options_for(const Check& check) {
  Options options;
  options.method = check.method;
  if (check.method == Method::reduced) options.distance = check.distance;
  options.exact = check.exact;
  if (check.method == Method::full || check.method == Method::reduced)
    options.iteration = {0, check.exact ? 5 : 20};
  if (check.extra == Check::resamples) options.bootstrap = 9;
  if (check.extra == Check::corrected_shots) options.correction = Correction::likeliest;
  if (check.extra == Check::law) options.correction = Correction::draw;
  if (check.method != Method::inverse) return options;
  options.covariance = true;
  options.observables.push_back(Observable::single(std::string(check.width, 'Z')));
  for (int bit = 1; bit < check.width; ++bit)
    options.observables.push_back(Observable::single(fmt::format("Z_0 Z_{}", bit)));
  return options;
}

double observables_difference(const Result& result, const Result& expected) {
  double error = 0;
  for (std::size_t k = 0; k < expected.observables.size(); ++k) {
    const Quantity& found = result.observables.at(k);
    const Quantity& wanted = expected.observables[k];
    error += std::abs(found.value - wanted.value) +
             std::abs(found.standard_error.value_or(0) - wanted.standard_error.value_or(0));
  }
  for (std::size_t k = 0; k < expected.covariance.size(); ++k)
    error += std::abs(result.covariance.at(k) - expected.covariance[k]);
  return error;
}

double intervals_difference(const Result& result, const Result& expected) {
  if (expected.intervals.empty()) return 0;
  return std::abs(result.intervals.at(0).low - expected.intervals[0].low) +
         std::abs(result.intervals.at(0).high - expected.intervals[0].high);
}

/// Half the l1 distance of their frequencies, which is the share of the shots that differ.
double corrected_shots_difference(const Result& result, const Result& expected) {
  if (expected.corrected.empty()) return 0;
  const auto frequencies_of = [](const BitStrings& shots) {
    return merged({shots, std::vector(shots.size(), 1 / static_cast<double>(shots.size()))});
  };
  return reference::l1_distance(frequencies_of(result.corrected), frequencies_of(expected.corrected)) / 2;
}

/// Rounding can change a structured model's draws, but hardly its leading strings.
double difference(const Result& result, const Result& expected) {
  double error = observables_difference(result, expected) + intervals_difference(result, expected) +
                 corrected_shots_difference(result, expected);
  if (expected.method != Method::structured)
    return error + reference::l1_distance(result.probabilities, expected.probabilities);
  for (std::size_t k = 0; k < std::min<std::size_t>(8, expected.probabilities.size()); ++k)
    error += std::abs(result.probability(expected.key(k)) - expected.probabilities.values[k]);
  return error;
}

double allowed_error(const Result& result) {
  // Rounding can lead the search to another model, which is as good to within a standard error.
  if (result.method == Method::structured) return std::max(0.02, 1 / std::sqrt(result.shots));
  return result.response == "screened" || result.method == Method::m3 ? 5e-4 : 1e-6;
}

}  // namespace

const std::vector<Check>& backend_checks() {
  constexpr Check::Size large = Check::fills_a_gpu;
  static const std::vector<Check> checks{
      {Check::small, "full", 13, 400, "0", Method::full},
      {Check::small, "full with crosstalk", 13, 300, "0.02", Method::full},
      {Check::small, "screened", 30, 800, "0", Method::reduced},
      {Check::small, "screened at distance 1", 70, 30, "0.02", Method::reduced, 1},
      {Check::small, "matrix-free", 70, 300, "0", Method::reduced, 0, true},
      {Check::small, "reduced by Kronecker products", 7, 20000, "0.02", Method::reduced},
      {Check::small, "structured", 24, 500, "0.02", Method::structured},
      {Check::small, "inverse and observables", 10, 500, "0.02", Method::inverse},
      {Check::small, "m3", 20, 300, "0", Method::m3},
      {Check::small, "full with links", 9, 300, "0", Method::full, 0, false, Check::links},
      {Check::small, "screened with links", 24, 300, "0", Method::reduced, 0, false, Check::links},
      {Check::small, "full with an MPO", 8, 300, "0", Method::full, 0, false, Check::operator_product},
      {Check::small, "matrix-free with an MPO", 12, 100, "0", Method::reduced, 0, true,
       Check::operator_product},
      {Check::small, "structured with links", 30, 300, "0", Method::structured, 0, false, Check::links},
      {Check::small, "wide terms and covariances", 40, 300, "0", Method::inverse},
      {Check::small, "resamples", 30, 300, "0", Method::reduced, 0, false, Check::blocks, Check::resamples},
      {Check::small, "corrected shots", 24, 300, "0", Method::structured, 0, false, Check::blocks,
       Check::corrected_shots},
      {Check::small, "a law and drawn shots", 16, 600, "0", Method::structured, 0, false, Check::blocks,
       Check::law},
      {Check::small, "a batch in one launch", 7, 2000, "0", Method::full, 0, false, Check::blocks,
       Check::batch},
      {large, "full with links", 20, 30000, "0", Method::full, 0, false, Check::links},
      {large, "matrix-free with an MPO", 30, 2000, "0", Method::reduced, 0, true, Check::operator_product},
      {large, "full", 25, 30000, "0", Method::full},
      {large, "full with crosstalk", 24, 30000, "0.02", Method::full},
      {large, "screened", 81, 100000, "0", Method::reduced},
      {large, "screened at distance 1", 40, 5000, "0.02", Method::reduced, 1},
      {large, "matrix-free", 81, 10000, "0", Method::reduced, 0, true},
      {large, "reduced by Kronecker products", 16, 1000000, "0.02", Method::reduced},
      {large, "structured", 81, 100000, "0.02", Method::structured},
      {large, "inverse and observables", 20, 1000000, "0.02", Method::inverse},
      {large, "wide terms and covariances", 81, 100000, "0", Method::inverse},
      {large, "resamples", 42, 20000, "0", Method::reduced, 0, false, Check::blocks, Check::resamples},
      {large, "m3", 42, 50000, "0", Method::m3}};
  return checks;
}

Verdict run_check(const Check& check, const std::string& backend, std::optional<int> device) {
  const simulation::Simulated data = data_for(check);
  const auto solve = [&](const std::string& name) {
    Options options = options_for(check);
    options.backends = {name};
    options.device = device;
    if (check.extra != Check::batch) return mitigate(data.counts, data.readout, options);
    constexpr std::size_t experiments = 32;
    return mitigate_batch(std::vector(experiments, data.counts), data.readout,
                          std::vector(experiments, options))
        .back();
  };
  Verdict verdict;
  try {
    const Result result = solve(backend);
    Result expected = backend == "openmp" ? result : solve("openmp");
    verdict = {result.response, result.seconds.setup + result.seconds.solve,
               expected.seconds.setup + expected.seconds.solve, 0, ""};
    if (check.has_reference())
      expected.probabilities =
          reference::unfold(data.counts, data.readout.blocks, options_for(check)).probabilities;
    verdict.error = difference(result, expected);
    if (!(verdict.error <= allowed_error(result))) verdict.problem = "the result is wrong";
  } catch (const MachineError& error) {
    verdict.problem = error.what();
  }
  return verdict;
}

}  // namespace kibu::cli
