#include "cli/backend_checks.hpp"

#include <algorithm>
#include <cmath>
#include <csignal>
#include <sstream>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/platform/process.hpp"
#include "core/text/text.hpp"
#include "estimator/reference.hpp"
#include "kibu/error.hpp"
#include "study/simulation/simulate.hpp"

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
  settings.set("crosstalk", {check.model == Check::crosstalk ? "0.02" : "0"});
  settings.set("calibration_shots", {"0"});
  settings.set("links", {check.model == Check::links ? "2" : "0"});
  simulation::Simulated data = simulation::simulate(simulation::recipe_from(settings, {}));
  if (check.model == Check::operator_product) data.readout = with_bursts(data.readout.blocks);
  return data;
}

Options options_for(const Check& check) {
  Options options;
  const Method method = options.method = check.path.method;
  if (method == Method::reduced) options.distance = check.extra == Check::neighbours ? 1 : 0;
  options.exact = method == Method::reduced && check.path.response == std::string("matrix-free");
  if (method == Method::full || method == Method::reduced) options.iteration = {0, options.exact ? 5 : 20};
  if (check.extra == Check::resamples) options.bootstrap = 9;
  if (check.extra == Check::corrected_shots) options.correction = Correction::likeliest;
  if (check.extra == Check::law) options.correction = Correction::draw;
  if (method != Method::inverse) return options;
  options.covariance = true;
  options.observables.push_back(Observable::single(std::string(check.width, 'Z')));
  for (int first = 0; first < (check.extra == Check::all_pairs ? check.width : 1); ++first) {
    for (int second = first + 1; second < check.width; ++second)
      options.observables.push_back(Observable::single(fmt::format("Z_{} Z_{}", first, second)));
  }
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

/// Rounding can change a model's draws or a tree's flips, but hardly the leading strings.
double difference(const Result& result, const Result& expected) {
  double error = observables_difference(result, expected) + intervals_difference(result, expected) +
                 corrected_shots_difference(result, expected);
  if (!learns(expected.method))
    return error + reference::l1_distance(result.probabilities, expected.probabilities);
  for (std::size_t k = 0; k < std::min<std::size_t>(8, expected.probabilities.size()); ++k)
    error += std::abs(result.probability(expected.key(k)) - expected.probabilities.values[k]);
  return error;
}

double allowed_error(const Result& result) {
  // Rounding can lead the search to another model, which is as good to within a standard error.
  if (learns(result.method)) return std::max(0.02, 1 / std::sqrt(result.shots));
  return result.response == "screened" || result.method == Method::m3 ? 5e-4 : 1e-6;
}

/// How the solve left the check's path, or nothing.
std::string detour_in(const Result& result, const Check::Path& path) {
  if (result.method != path.method || result.response != path.response)
    return fmt::format("it took the {} path, not the {} one", result.response, path.response);
  const auto is_wanted = [&](const KernelTime& kernel) { return kernel.name == path.kernel; };
  if (std::none_of(result.kernels.begin(), result.kernels.end(), is_wanted))
    return fmt::format("the kernel {} never ran", path.kernel);
  return "";
}

/// In this process, which a faulty GPU may end.
Verdict run_check(const Check& check, const std::string& backend, std::optional<int> device) {
  const simulation::Simulated data = data_for(check);
  Options options = options_for(check);
  options.backends = {backend};
  options.device = device;
  const auto solve = [&] {
    if (check.extra != Check::batch) return mitigate(data.counts, data.readout, options);
    constexpr std::size_t experiments = 32;
    return mitigate_batch(std::vector(experiments, data.counts), data.readout,
                          std::vector(experiments, options))
        .back();
  };
  const auto seconds_of = [](const Result& result) { return result.seconds.setup + result.seconds.solve; };
  // The first solve shows the path, and pays for starting the back end and loading its kernels.
  options.time_kernels = true;
  const Result first = solve();
  options.time_kernels = false;
  const Result second = solve();
  // The CPU itself is held against another number of its threads, which share the work differently.
  if (backend == "openmp") options.threads = second.threads == 1 ? 2 : 1;
  options.backends = {"openmp"};
  if (check.size == Check::small) solve();
  Result expected = solve();
  if (check.has_reference())
    expected.probabilities = reference::unfold(data.counts, data.readout.blocks, options).probabilities;
  Verdict verdict{second.response, seconds_of(second), seconds_of(expected), 0, detour_in(first, check.path)};
  for (const Result* result : {&first, &second}) {
    const double error = difference(*result, expected);
    if (!(error <= allowed_error(*result))) verdict.problem = "the result is wrong";
    verdict.error = std::max(verdict.error, error);
  }
  return verdict;
}

/// Kokkos and the drivers print to the same stream.
constexpr std::string_view verdict_mark = "kibu-verdict ";

}  // namespace

const std::vector<Check>& backend_checks() {
  constexpr Check::Size small = Check::small;
  constexpr Check::Size large = Check::fills_a_gpu;
  constexpr Check::Path tiles{Method::full, "kronecker", "kibu::full::tiles"};
  constexpr Check::Path elimination{Method::full, "network", "kibu::elimination::forward"};
  constexpr Check::Path one_launch{Method::full, "kronecker", "kibu::experiments"};
  constexpr Check::Path screened{Method::reduced, "screened", "kibu::screen::iterate"};
  constexpr Check::Path lanes{Method::reduced, "screened", "kibu::batch::iterate"};
  constexpr Check::Path running_sums{Method::reduced, "matrix-free", "kibu::sums::products"};
  constexpr Check::Path cores{Method::reduced, "matrix-free", "kibu::matrix_product::sums"};
  constexpr Check::Path kronecker{Method::reduced, "kronecker", "kibu::kronecker::low"};
  constexpr Check::Path tree{Method::structured, "junction-tree", "kibu::structured::expect"};
  constexpr Check::Path laws{Method::structured, "junction-tree", "kibu::laws::simplify"};
  constexpr Check::Path bitwise{Method::bitwise, "trees", "kibu::bitwise::split"};
  constexpr Check::Path inverse{Method::inverse, "kronecker", "kibu::moments::sums"};
  constexpr Check::Path wide_inverse{Method::inverse, "matrix-free", "kibu::moments::wide"};
  constexpr Check::Path m3{Method::m3, "sparse", "kibu::m3::multiply"};
  static const std::vector<Check> checks{
      {small, "full", tiles, 13, 400},
      {small, "full-crosstalk", tiles, 13, 300, Check::crosstalk},
      {small, "screened", screened, 30, 800},
      {small, "screened-distance-1", screened, 70, 30, Check::crosstalk, Check::neighbours},
      {small, "matrix-free", running_sums, 70, 300},
      {small, "reduced-kronecker", kronecker, 7, 20000, Check::crosstalk},
      {small, "structured", tree, 24, 500, Check::crosstalk},
      {small, "bitwise", bitwise, 12, 600},
      {small, "inverse", inverse, 10, 500, Check::crosstalk},
      {small, "m3", m3, 20, 300},
      {small, "full-links", elimination, 9, 300, Check::links},
      {small, "screened-links", screened, 24, 300, Check::links},
      {small, "full-mpo", elimination, 8, 300, Check::operator_product},
      {small, "matrix-free-mpo", cores, 12, 100, Check::operator_product},
      {small, "structured-links", tree, 30, 300, Check::links},
      {small, "wide-terms", wide_inverse, 40, 300},
      {small, "resamples", lanes, 30, 300, Check::bits, Check::resamples},
      {small, "corrected-shots", tree, 24, 300, Check::bits, Check::corrected_shots},
      {small, "law", laws, 16, 600, Check::bits, Check::law},
      {small, "batch", one_launch, 7, 2000, Check::bits, Check::batch},
      {large, "full-links", elimination, 20, 30000, Check::links},
      {large, "matrix-free-mpo", cores, 30, 2000, Check::operator_product},
      {large, "full", tiles, 25, 30000},
      {large, "full-crosstalk", tiles, 24, 30000, Check::crosstalk},
      {large, "screened", screened, 81, 100000},
      {large, "screened-distance-1", screened, 40, 5000, Check::crosstalk, Check::neighbours},
      {large, "matrix-free", running_sums, 81, 10000},
      {large, "reduced-kronecker", kronecker, 16, 1000000, Check::crosstalk},
      {large, "structured", tree, 81, 100000, Check::crosstalk},
      {large, "bitwise", bitwise, 81, 100000},
      {large, "inverse", inverse, 20, 1000000, Check::crosstalk},
      {large, "wide-terms", wide_inverse, 81, 100000},
      {large, "covariance", wide_inverse, 42, 10000, Check::bits, Check::all_pairs},
      {large, "resamples", lanes, 42, 20000, Check::bits, Check::resamples},
      {large, "m3", m3, 42, 50000}};
  return checks;
}

Verdict run_check_apart(const Check& check, const std::string& backend, int device, int seconds) {
  const platform::Finished run =
      platform::run_program({platform::own_program(), std::string(check_process_word), check.name(), backend,
                             std::to_string(device), std::to_string(seconds)});
  Verdict verdict;
  const std::size_t at = run.output.rfind(verdict_mark);
  if (run.status == 0 && at != std::string::npos) {
    std::istringstream line(run.output.substr(at + verdict_mark.size()));
    if (line >> verdict.response >> verdict.seconds >> verdict.cpu_seconds >> verdict.error &&
        line.ignore() && std::getline(line, verdict.problem))
      return verdict;
  }
  std::vector<std::string> lines = split(run.errors, "\n");
  lines.resize(std::min<std::size_t>(lines.size(), 3));
  verdict.problem = run.status == 128 + SIGALRM
                        ? fmt::format("it did not end within {} s; see --timeout", seconds)
                        : fmt::format("it ended with status {}: {}", run.status, joined(lines, " "));
  return verdict;
}

void serve_check(const std::vector<std::string>& arguments) {
  const std::vector<Check>& checks = backend_checks();
  const auto check = std::find_if(checks.begin(), checks.end(),
                                  [&](const Check& each) { return each.name() == arguments.at(0); });
  if (check == checks.end()) throw InputError("bad_option", "there is no such check");
  platform::end_after(std::stoi(arguments.at(3)));
  const Verdict verdict = run_check(*check, arguments.at(1), std::stoi(arguments.at(2)));
  fmt::print("{}{} {} {} {} {}\n", verdict_mark, verdict.response, verdict.seconds, verdict.cpu_seconds,
             std::min(verdict.error, 1e300), verdict.problem);
}

}  // namespace kibu::cli
