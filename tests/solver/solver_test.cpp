#include "common/problems.hpp"
#include "core/observables/observables.hpp"
#include "response/blocks.hpp"

namespace kibu::test {
namespace {

std::vector<Options> every_solver() {
  return {solver_options(Method::full), solver_options(Method::reduced), solver_options(Method::reduced, 1),
          solver_options(Method::reduced, 0, true)};
}

TEST_CASE("the full solver follows the reference", "[solver]") {
  const int width = GENERATE(1, 2, 3, 4, 7, 11, 14);
  Options options = solver_options(Method::full);
  options.threads = GENERATE(1, 2);
  require_reference(noisy_sample(width, 150, 0.03), options);
}

TEST_CASE("the reduced solvers follow the reference across word boundaries", "[solver]") {
  const int width = GENERATE(1, 20, 63, 64, 65, 127, 128, 129, 1000);
  Options options = solver_options(Method::reduced, 0, GENERATE(false, true));
  options.threads = GENERATE(1, 2);
  require_reference(noisy_sample(width, width < 1000 ? 600 : 80, std::min(0.05, 1.0 / width)), options);
}

TEST_CASE("a larger distance tracks the whole Hamming ball", "[solver]") {
  const auto [width, shots, distance] =
      GENERATE(table<int, int, int>({{24, 200, 1}, {66, 30, 1}, {18, 25, 2}, {6, 30, 9}}));
  const Sample sample = noisy_sample(width, shots, 0.04);
  const Result result =
      require_reference(sample, solver_options(Method::reduced, distance, GENERATE(false, true)));
  REQUIRE(result.tracked == reference::neighbourhood(sample.counts.outcomes.strings, distance).size());
}

TEST_CASE("screening drops entries, reports it, and obeys its strictness", "[solver][long]") {
  const Sample sample = noisy_sample(32, 3500, 0.05);
  Options options = solver_options(Method::reduced);
  const Result usual = require_reference(sample, options);
  REQUIRE(usual.response == "screened");
  REQUIRE(usual.entries < usual.tracked * usual.tracked / 4);
  REQUIRE(usual.dropped_flow > 0);
  REQUIRE(usual.screening_error <= options.screening);
  options.screening = 1e-5;
  const Result strict = mitigate(sample.counts, sample.calibration, options);
  REQUIRE(strict.entries > usual.entries);
  REQUIRE(strict.dropped_flow < usual.dropped_flow);
}

TEST_CASE("a matrix that does not fit falls back to matrix-free sums", "[solver]") {
  const Sample sample = noisy_sample(40, 900, 0.05);
  Options options = solver_options(Method::reduced);
  options.memory_limit = 300e3;
  const Result result = require_reference(sample, options);
  REQUIRE(result.response == "matrix-free");
  REQUIRE_THAT(result.warnings.at(0), KIBU_CONTAINS("does not fit"));
}

TEST_CASE("a nearly full space goes through the Kronecker product", "[solver]") {
  REQUIRE(require_reference(noisy_sample(9, 50000, 0.15), solver_options(Method::reduced)).response ==
          "kronecker");
}

TEST_CASE("hard calibrations stay within the promise", "[solver][long]") {
  const int width = GENERATE(10, 26);
  std::mt19937_64 random = random_stream(GENERATE(1, 2), 0);
  Calibration calibration = uneven_rates(width, GENERATE(0.03, 0.15), random);
  for (const auto& [qubit, up, down] : {std::tuple(0, 0.6, 0.55),
                                        {2, 0.0, 0.03},
                                        {3, 0.0, 0.0},
                                        {5, 0.9, 0.8},
                                        {6, 0.5, 0.5},
                                        {8, 0.02, 0.0}}) {
    calibration.blocks[qubit] = single_qubit_block(qubit, up, down);
  }
  Options options = solver_options(width == 10 ? Method::full : Method::reduced);
  options.iteration.max_iterations = 150;
  const Result result = require_reference(measured(calibration, 700, random), options);
  REQUIRE_THAT(result.warnings.at(0), KIBU_CONTAINS("qubit 0:"));
}

TEST_CASE("thousands of bits do not underflow, even when every qubit is inverted", "[solver]") {
  std::mt19937_64 random = random_stream(3, 0);
  const double rate = GENERATE(0.2, 0.7);
  const Calibration calibration =
      Calibration::from_rates(std::vector<double>(4096, rate), std::vector<double>(4096, rate + 0.05));
  require_reference(measured(calibration, 12, random),
                    solver_options(Method::reduced, 0, GENERATE(false, true)));
}

TEST_CASE("crosstalk blocks on any qubits follow the reference", "[solver]") {
  using Sizes = std::vector<int>;
  const Sizes sizes = GENERATE(Sizes{2}, Sizes{2, 2, 2}, Sizes{4, 3, 2, 1, 1, 3}, Sizes{4, 4, 4, 1},
                               Sizes{6, 1, 2}, Sizes{5, 5}, Sizes{3, 4, 2, 4, 3, 1, 4, 3, 3, 2});
  std::mt19937_64 random = random_stream(4, sizes.size());
  const Sample sample = measured(random_blocks(sizes, random), sizes.size() < 10 ? 120 : 800, random);
  for (const Options& options : every_solver()) {
    if (sizes.size() < 10 || options.distance == 0) require_reference(sample, options);
  }
}

TEST_CASE("one outcome, and one shot, give a distribution", "[solver]") {
  const Sample sample{make_counts({{"01101", GENERATE(1.0, 500.0)}}), noisy_sample(5, 1, 0.05).calibration};
  for (const Options& options : every_solver()) REQUIRE(require_reference(sample, options).key(0) == "01101");
}

TEST_CASE("an impossible string is named", "[solver]") {
  const Calibration stuck_at_zero = Calibration::from_rates({0.01, 0, 0.02}, {0.03, 1, 0.04});
  for (const Options& options : every_solver()) {
    REQUIRE_THROWS_WITH(mitigate(make_counts({{"001", 9}, {"110", 1}}), stuck_at_zero, options),
                        KIBU_CONTAINS("\"110\" is impossible"));
  }
}

TEST_CASE("the likelihood never falls", "[solver][long]") {
  const Sample sample = noisy_sample(12, 3000, 0.06, GENERATE(range(1, 4)));
  for (Options options : every_solver()) {
    options.history = true;
    options.iteration.accelerate = GENERATE(false, true);
    const Result result = mitigate(sample.counts, sample.calibration, options);
    require_distribution(result);
    REQUIRE(result.history.size() > 5);
    for (std::size_t k = 1; k < result.history.size(); ++k)
      REQUIRE(result.history[k].log_likelihood >= result.history[k - 1].log_likelihood - 1e-12);
  }
}

TEST_CASE("priors and starts follow the reference", "[solver]") {
  const auto [width, method] = GENERATE(table<int, Method>({{8, Method::full}, {28, Method::reduced}}));
  const Sample sample = noisy_sample(width, width == 8 ? 4000 : 900, 0.04);
  Options options = solver_options(method, 0, method == Method::reduced && GENERATE(false, true));
  Distribution listed{BitStrings(width, 1), {40, 5}};  // all zeros is far from the data
  listed.strings.append(sample.counts.outcomes.strings, 1);
  SECTION("a prior") {
    options.prior = listed;
    options.prior_default = GENERATE(1.0, 1.5, 0.7);
  }
  SECTION("a start") {
    options.start = Start::given;
    options.start_from = listed;
    options.smoothing = GENERATE(0.0, 1e-6, 0.3);
  }
  Result result = mitigate(sample.counts, sample.calibration, options);
  options.iteration = {0, result.convergence.iterations};
  const double error = reference::l1_distance(
      result.probabilities,
      reference::unfold(sample.counts, sample.calibration.blocks, options).probabilities);
  REQUIRE(error <= (result.response == "screened" ? 5e-4 : 1e-6));
}

TEST_CASE("a sparse prior or pruning never leaves a string unexplained", "[solver]") {
  const Sample sample{make_counts({{"000000", 3}, {"000001", 1}, {"111000", 1}}),
                      Calibration::from_rates({0.3, 0.3, 0.3, 0, 0, 0}, {0.3, 0.3, 0.3, 0, 0, 0})};
  const bool prunes = GENERATE(false, true);
  for (Options options : every_solver()) {
    options.prior_default = prunes ? 1 : 0.01;
    options.iteration.keep_top = prunes ? 1 : 0;
    const Result result = mitigate(sample.counts, sample.calibration, options);
    require_distribution(result);
    REQUIRE(expectation_of(parse_product("111III", 6, BitOrder::right), result.probabilities) > 0);
  }
}

TEST_CASE("pruning keeps the top strings", "[solver]") {
  const Sample sample = noisy_sample(13, 2000, 0.03);
  for (Options options : every_solver()) {
    const Result all = mitigate(sample.counts, sample.calibration, options);
    options.iteration.keep_top = 3;
    options.iteration.keep_after = 5;
    const Result pruned = mitigate(sample.counts, sample.calibration, options);
    REQUIRE(pruned.probabilities.size() == 3);
    REQUIRE(reference::l1_distance(all.probabilities, pruned.probabilities) < 0.1);
  }
}

TEST_CASE("acceleration closes the gap in a third of the iterations", "[solver][long]") {
  const Sample sample = noisy_sample(12, 5000, 0.05);
  for (Options options : every_solver()) {
    options.iteration = {1e-5, 100000, StopRule::gap};
    const Result plain = mitigate(sample.counts, sample.calibration, options);
    options.iteration.accelerate = true;
    const Result fast = mitigate(sample.counts, sample.calibration, options);
    REQUIRE(plain.convergence.likelihood_gap <= 1e-5);
    REQUIRE(fast.convergence.likelihood_gap <= 1e-5);
    REQUIRE(3 * fast.convergence.iterations <= plain.convergence.iterations);
  }
}

TEST_CASE("the inverse and uncut m3 undo the response", "[solver]") {
  std::mt19937_64 random = random_stream(5, 0);
  const Calibration calibration = random_blocks({2, 1, 3}, random);
  const BitStrings all = reference::neighbourhood(BitStrings(6, 1), 6);
  Counts counts;
  counts.outcomes.strings = all;
  for (std::size_t i = 0; i < all.size(); ++i)
    counts.outcomes.values.push_back(std::exp(reference::log_response(calibration.blocks, all, i, all, 9)));
  Options options = solver_options(GENERATE(Method::inverse, Method::m3));
  if (options.method == Method::m3) options.distance = 6;
  const Result result = mitigate(counts, calibration, options);
  REQUIRE(result.key(0) == spell(all, 9));
  REQUIRE(result.probabilities.values[0] == Approx(1).margin(1e-5));
}

TEST_CASE("what cannot fit is refused with its size", "[solver]") {
  const Sample sample = noisy_sample(40, 10, 0.02);
  REQUIRE_THROWS_WITH(mitigate(sample.counts, sample.calibration, solver_options(Method::full)),
                      KIBU_CONTAINS("8 TiB") && KIBU_CONTAINS("--method reduced"));
  REQUIRE_THROWS_AS(mitigate(sample.counts, sample.calibration, solver_options(Method::reduced, 15)),
                    MachineError);
}

}  // namespace
}  // namespace kibu::test
