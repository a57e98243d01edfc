#include "common/problems.hpp"
#include "core/observables/metrics.hpp"
#include "estimator/needed_bits.hpp"
#include "estimator/observable_set.hpp"
#include "estimator/verdicts/check.hpp"
#include "estimator/verdicts/verdicts.hpp"

namespace kibu::test {
namespace {

simulation::Simulated simulated(const std::map<std::string, std::string>& keys) {
  config::Settings settings(simulation::simulation_specs());
  for (const auto& [key, value] : keys) settings.set(key, {value});
  return simulation::simulate(simulation::recipe_from(settings, {}));
}

TEST_CASE("a marginal cuts counts and calibration together", "[estimator]") {
  const Calibration calibration = Calibration::from_rates({0.01, 0.2, 0.05}, {0.03, 0.3, 0.1});
  Options options;
  options.marginal = {2, 0};
  const Result cut =
      mitigate(make_counts({{"100", 60}, {"110", 10}, {"001", 20}, {"111", 10}}), calibration, options);
  const Result direct = mitigate(make_counts({{"01", 70}, {"10", 20}, {"11", 10}}),
                                 Calibration::from_rates({0.05, 0.01}, {0.1, 0.03}));
  REQUIRE(reference::l1_distance(cut.probabilities, direct.probabilities) < 1e-12);
}

TEST_CASE("an observable is unfolded on the bits that it touches", "[estimator]") {
  const Calibration calibration = Calibration::from_rates({0.1, 0.02}, {0.2, 0.03});
  Options options;
  options.method = GENERATE(Method::automatic, Method::reduced, Method::inverse);
  options.iteration.tolerance = 1e-12;
  options.observables = {
      Observable::single("IZ"), Observable::single("I1"), {"sum", {{"IZ", 2}, {"II", -1}}}};
  // Bit 0 reads 1 in 31 % of the shots, which is 0.1 + 0.7 * 0.3.
  const Result result = mitigate(make_counts({{"00", 69}, {"11", 31}}), calibration, options);
  REQUIRE(result.observables[0].value == Approx(0.4));
  REQUIRE(result.observables[1].value == Approx(0.3));
  REQUIRE(result.observables[2].value == Approx(-0.2));
}

TEST_CASE("an observable that splits a block keeps the block's crosstalk", "[estimator]") {
  std::mt19937_64 random = random_stream(6, 0);
  const Sample sample = measured(random_blocks({3, 1}, random), 2000, random);
  Options options = solver_options(Method::inverse);
  options.observables = {Observable::single("ZI0I")};
  const Result result = mitigate(sample.counts, sample.calibration, options);
  const double summed = expectation_of(parse_product("ZI0I", 4, BitOrder::right), result.probabilities);
  REQUIRE(result.observables[0].value == Approx(summed).margin(1e-10));
}

TEST_CASE("the block model is nearer the truth under crosstalk, and the pairs are found", "[estimator]") {
  const simulation::Simulated data =
      simulated({{"width", "8"}, {"shots", "50000"}, {"crosstalk", "0.04"}, {"device", "montreal"}});
  std::vector<std::vector<int>> pairs;
  for (const Block& block : data.readout.blocks) {
    if (block.size() == 2) pairs.push_back(block.qubits);
  }
  const auto error_with = [&](const std::vector<std::vector<int>>& blocks) {
    return reference::l1_distance(mitigate(data.counts, calibrate(data.preparations, blocks)).probabilities,
                                  data.truth);
  };
  REQUIRE(2 * error_with(pairs) < error_with({}));
  std::vector<std::vector<int>> found;
  for (const Correlation& pair : correlated_pairs(data.preparations))
    found.push_back({pair.first, pair.second});
  REQUIRE(std::is_permutation(found.begin(), found.end(), pairs.begin(), pairs.end()));
  REQUIRE(correlated_pairs(simulated({{"width", "60"}}).preparations).empty());
}

TEST_CASE("intervals cover the truth about 95 % of the time", "[estimator]") {
  const Calibration readout = Calibration::from_rates({0.04, 0.03}, {0.08, 0.1});
  const auto shots_of = [&](std::size_t count, double ones, std::mt19937_64& random) {
    BitStrings strings(2, count);
    for (std::size_t k = 0; k < count; ++k)
      *strings.words(k) = simulation::uniform(random) < ones ? 3 : (ones > 0 ? random() % 3 : 0);
    return simulation::read_out(strings, readout.blocks, random);
  };
  constexpr int trials = 300;
  int covered = 0;
  for (int trial = 0; trial < trials; ++trial) {
    std::mt19937_64 random = random_stream(7, trial);
    const Calibration fitted =
        calibrate({{BitStrings(2, 1), shots_of(500, 0, random)},
                   {make_counts({{"11", 1}}).outcomes.strings, shots_of(500, 1, random)}});
    Options options;
    options.bootstrap = 79;
    options.seed = trial;
    const Interval interval = mitigate(shots_of(2000, 0.55, random), fitted, options).intervals.at(0);
    covered += interval.low <= 0.55 && 0.55 <= interval.high ? 1 : 0;
  }
  REQUIRE(covered >= 0.91 * trials);
  REQUIRE(covered <= 0.985 * trials);
}

TEST_CASE("a seed gives the same intervals at any thread count", "[estimator]") {
  const Sample sample = noisy_sample(GENERATE(12, 30), 1500, 0.03);
  const auto first_interval = [&](int threads, std::uint64_t seed) {
    Options options;
    options.bootstrap = 10;
    options.threads = threads;
    options.seed = seed;
    const Interval interval = mitigate(sample.counts, sample.calibration, options).intervals.at(0);
    return std::pair(interval.low, interval.high);
  };
  REQUIRE(first_interval(1, 5) == first_interval(2, 5));
  REQUIRE(first_interval(1, 5) != first_interval(1, 6));
}

TEST_CASE("resamples stay whole where the tracked strings far outnumber the shots", "[estimator]") {
  const Sample sample = noisy_sample(30, 60, 0.05);
  Options options = solver_options(Method::reduced, 2);
  options.bootstrap = 5;
  options.iteration.max_iterations = GENERATE(1, 2, 1000);
  options.iteration.accelerate = GENERATE(false, true);
  const Result result = mitigate(sample.counts, sample.calibration, options);
  REQUIRE(result.intervals.at(0).high > result.probabilities.values[0]);
}

TEST_CASE("projection and metrics on a quasi-distribution", "[estimator]") {
  Distribution quasi = make_counts({{"000", 1}, {"001", 1}, {"010", 1}, {"011", 1}, {"100", 1}}).outcomes;
  quasi.values = {0.6, 0.5, 0.35, 0.1, -0.55};
  const std::vector<double> nearest = nearest_probabilities(quasi).values;
  REQUIRE_THAT(nearest, Catch::Matchers::Approx(std::vector{0.45, 0.35, 0.2}));
  const std::vector<Quantity> metrics =
      metrics_of(compare(quasi, make_counts({{"000", 1}}).outcomes.strings), {1});
  REQUIRE(metrics[0].value == Approx(0.6));
  REQUIRE(metrics[1].value == Approx(1 - (0.4 + 0.5 + 0.35 + 0.1 + 0.55) / 2));
  REQUIRE(metrics[2].value == Approx(0.55));
  REQUIRE(metrics[3].value == Approx(0.6 / 1.55));
}

TEST_CASE("the check gives each kind of statistic the mean that the whole inverse has", "[estimator]") {
  constexpr int width = 10;
  std::mt19937_64 random = random_stream(7, 0);
  const Sample sample = measured(random_blocks({3, 1, 2, 3, 1}, random), 20000, random);
  const Result inverse = mitigate(sample.counts, sample.calibration, solver_options(Method::inverse));
  Diagnostics warnings;
  const kibu::Sample read{normalised(sample.counts.outcomes.values),
                          response_of(sample.calibration, sample.counts, inverse.options, warnings)};
  boundary::Monitor monitor;
  const Context context{sample.counts, inverse.options,         read,   inverse.options.qubits,
                        nullptr,       &Communicator::single(), monitor};
  const Marginal marginal(context, first_bits(width));

  const BitStrings& strings = inverse.probabilities.strings;
  const std::vector<int> some{0, 2, 3, 7, 9};
  const Product leading{first_bits(width), spell(strings, 0, {BitOrder::left, {}})};
  const Product parity{first_bits(8), "zzzzzzzz"};
  const WeightTable table{{6, 1}, {0.5, -1, 0, 2}};
  const std::vector<Statistic> statistics{leading, parity, OnesMoment{some, 2}, OnesMoment{some, 2, true},
                                          table};
  std::vector<double> expected{inverse.probabilities.values[0], expectation_of(parity, inverse.probabilities),
                               0, 0, 0};
  for (std::size_t i = 0; i < strings.size(); ++i) {
    const int ones = __builtin_popcountll(strings.value_of(i, some)) - 2;
    expected[2] += inverse.probabilities.values[i] * ones;
    expected[3] += inverse.probabilities.values[i] * ones * ones;
    expected[4] += inverse.probabilities.values[i] * table.weights[strings.value_of(i, table.bits)];
  }

  const Findings of_inverse = check_against_inverse(context, marginal, statistics, inverse.probabilities);
  const Findings of_raw =
      check_against_inverse(context, marginal, statistics, {marginal.strings(), read.frequencies});
  for (std::size_t k = 0; k < statistics.size(); ++k) {
    REQUIRE(of_inverse.each[k].inverse == Approx(expected[k]).margin(1e-8));
    REQUIRE(of_inverse.each[k].estimate == Approx(expected[k]).margin(1e-8));
    REQUIRE_FALSE(of_inverse.each[k].is_missed);
    REQUIRE(of_inverse.each[k].raw == Approx(of_raw.each[k].estimate));
  }
  REQUIRE(of_raw.each[0].is_missed);
}

TEST_CASE("warnings and errors have a code and their facts", "[estimator]") {
  const Calibration calibration = Calibration::from_rates({0.01, 0.45}, {0.03, 0.5});
  std::mt19937_64 random = random_stream(8, 0);
  const Sample sample = measured(calibration, 2000, random);
  Options options = solver_options(Method::full);
  options.iteration.max_iterations = 1;
  const Diagnostics said = mitigate(sample.counts, calibration, options).diagnostics;
  REQUIRE(said.front().code == "weak_readout");
  REQUIRE(said.front().qubits == std::vector<int>{1});
  REQUIRE(said.back().code == "not_converged");
  REQUIRE(said.back().values.at("iterations") == 1);

  options.qubits = {0, 5};
  try {
    mitigate(sample.counts, calibration, options);
    FAIL("an unknown qubit was accepted");
  } catch (const InputError& error) {
    REQUIRE(error.diagnostic().code == "bad_mapping");
    REQUIRE(error.diagnostic().qubits == std::vector<int>{5});
  }
}

TEST_CASE("the built-in devices have the published error rates", "[estimator]") {
  const auto [name, edges, readout, gates] =
      GENERATE(table<std::string, std::size_t, std::vector<double>, std::vector<double>>(
          {{"montreal", 28, {0.0079, 0.0259, 0.1066}, {0.0057, 0.0135, 0.0609}},
           {"washington", 144, {0.0023, 0.0351, 0.3849}, {0.0053, 0.0479, 1}}}));
  const auto spread_of = [](const std::vector<double>& rates) {
    return std::vector{*std::min_element(rates.begin(), rates.end()),
                       total_of(rates) / static_cast<double>(rates.size()),
                       *std::max_element(rates.begin(), rates.end())};
  };
  const simulation::Device device = simulation::built_in_device(name, GENERATE(0, 9));
  std::vector<double> readout_errors;
  std::vector<double> gate_errors;
  for (const Block& block : device.readout.blocks) readout_errors.push_back(block.error_per_qubit());
  for (const auto& couplers : device.couplers) {
    REQUIRE((!couplers.empty() && couplers.size() <= 3));
    for (const auto& [neighbour, error] : couplers) gate_errors.push_back(error);
  }
  REQUIRE(gate_errors.size() == 2 * edges);
  REQUIRE_THAT(spread_of(readout_errors), Catch::Matchers::Approx(readout));
  REQUIRE_THAT(spread_of(gate_errors), Catch::Matchers::Approx(gates));
}

TEST_CASE("the needed bits reach as far as the links do", "[estimator]") {
  Sample sample = noisy_sample(14, 3000, 0.05);
  for (int qubit = 0; qubit < 9; ++qubit)
    sample.calibration.links.push_back({qubit, {qubit + 1}, {}, {0.01, 0.02, 0.2, 0.25}});
  Options options;
  options.observables_only = true;
  options.observables = {Observable::single("Z_0 Z_4")};
  const Counts cut = on_needed_bits(sample.counts, sample.calibration, options);
  REQUIRE(cut.outcomes.size() < sample.counts.outcomes.size());
  REQUIRE(mitigate(cut, sample.calibration, options).observables[0].value ==
          Approx(mitigate(sample.counts, sample.calibration, options).observables[0].value).epsilon(1e-9));
}

TEST_CASE("preparing the observables can be cancelled", "[estimator]") {
  const Counts counts = make_counts({{"01", 5}});
  Options options;
  options.qubits = {0, 1};
  options.observables = {Observable::single("ZZ")};
  const kibu::Sample measured{{1}, perfect_response()};
  boundary::Monitor monitor;
  monitor.cancel = true;
  const Context context{counts, options, measured, options.qubits, nullptr, &Communicator::single(), monitor};
  Diagnostics warnings;
  REQUIRE_THROWS_AS(ObservableSet(context, warnings), boundary::Cancelled);
}

}  // namespace
}  // namespace kibu::test
