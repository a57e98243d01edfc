// What every kind of response must do. A new kind adds itself to `each_kind`.

#include "common/problems.hpp"
#include "kibu/io.hpp"
#include "response/blocks.hpp"

namespace kibu::test {
namespace {

/// Independent qubits, which lose a share of the shots in which qubit 0 is 1.
class Lossy : public ResponseModel {
 public:
  Lossy(std::vector<Block> blocks, double lost, bool admits_it = true)
      : blocks_(std::move(blocks)), lost_(lost), admits_it_(admits_it) {}

  int width() const override { return static_cast<int>(blocks_.size()); }
  double probability(const BitStrings& measured, std::size_t i, const BitStrings& prepared,
                     std::size_t j) const override {
    return kept(prepared, j) * std::exp(reference::log_response(blocks_, measured, i, prepared, j));
  }
  double efficiency(const BitStrings& prepared, std::size_t j) const override {
    return admits_it_ ? kept(prepared, j) : 1;
  }
  std::shared_ptr<const ResponseModel> resampled(std::mt19937_64& random) const override {
    return std::make_shared<Lossy>(kibu::resampled(blocks_, random), lost_);
  }

 private:
  double kept(const BitStrings& prepared, std::size_t j) const { return prepared.bit(j, 0) ? 1 - lost_ : 1; }

  std::vector<Block> blocks_;
  double lost_;
  bool admits_it_;
};

Calibration three_qubits(double shots = 0) {
  return Calibration::from_rates({0.02, 0.1, 0.05}, {0.15, 0.03, 0.08}, shots);
}

/// Every string, with the very counts that `three_qubits` is expected to give.
Calibration three_qubits_with_patterns() {
  const BitStrings every = states_for_twirling(3);
  std::vector<Preparation> preparations;
  preparations.reserve(every.size());
  for (std::size_t j = 0; j < every.size(); ++j) {
    std::vector<std::pair<std::string, double>> counts;
    counts.reserve(every.size());
    for (std::size_t i = 0; i < every.size(); ++i)
      counts.emplace_back(
          spell(every, i),
          std::round(1e8 * std::exp(reference::log_response(three_qubits().blocks, every, i, every, j))));
    preparations.push_back({make_counts({{spell(every, j), 1}}).outcomes.strings, make_counts(counts)});
  }
  return calibrate_twirled(preparations).calibration;
}

/// The same readout, written as each kind.
std::vector<Calibration> each_kind() {
  const Calibration blocks = three_qubits();
  Calibration linked = blocks;
  linked.links = {{0, {2}, {}, {0.02, 0.15, 0.02, 0.15}}};
  std::vector<ResponseCore> cores;
  cores.reserve(blocks.blocks.size());
  for (const Block& block : blocks.blocks) cores.push_back({block.qubits[0], 1, 1, block.matrix});
  return {blocks, linked, three_qubits_with_patterns(), Calibration::from_cores(cores),
          Calibration::from_model(std::make_shared<Lossy>(blocks.blocks, 0))};
}

Counts spread_counts() {
  return make_counts({{"000", 900},
                      {"001", 3700},
                      {"010", 2300},
                      {"100", 1400},
                      {"011", 1900},
                      {"101", 650},
                      {"110", 600},
                      {"111", 450}});
}

TEST_CASE("each kind of response unfolds the same readout alike", "[estimator]") {
  Options options;
  options.method = GENERATE(Method::full, Method::reduced);
  options.qubits = {2, 0, 1};
  options.iteration.tolerance = 1e-11;
  options.iteration.accelerate = GENERATE(false, true);
  options.observables = {Observable::single("ZIZ")};
  if (GENERATE(false, true)) options.marginal = {2, 0};
  const Result expected = mitigate(spread_counts(), three_qubits(), options);
  for (const Calibration& calibration : each_kind()) {
    const Result result = mitigate(spread_counts(), calibration, options);
    REQUIRE(reference::l1_distance(result.probabilities, expected.probabilities) < 1e-5);
    REQUIRE(result.observables[0].value == Approx(expected.observables[0].value).margin(1e-4));
    REQUIRE(result.observables[0].standard_error.value() ==
            Approx(expected.observables[0].standard_error.value()).epsilon(0.35));
  }
}

TEST_CASE("patterns of independent flips correct twirled counts as their rates do", "[estimator]") {
  Options options;
  options.twirled = true;
  options.qubits = {2, 0, 1};
  options.observables = {Observable::single(GENERATE("ZIZ", "01Z", "110"))};
  if (GENERATE(false, true)) options.marginal = {2, 0};
  const Result expected = mitigate(spread_counts(), three_qubits(), options);
  const Result result = mitigate(spread_counts(), three_qubits_with_patterns(), options);
  REQUIRE(reference::l1_distance(result.probabilities, expected.probabilities) < 1e-5);
  REQUIRE(result.observables[0].value == Approx(expected.observables[0].value));
  REQUIRE(result.observables[0].standard_error.value() ==
          Approx(expected.observables[0].standard_error.value()).epsilon(0.01));
}

TEST_CASE("the flips of circuits must fit their counts", "[estimator]") {
  Options options;
  options.twirled = true;
  Counts counts = make_counts({{"000", 2}, {"001", 1}});
  counts.sequence = {0, 1, 0};
  counts.circuit_flips = BitStrings(3, 2);
  REQUIRE_THROWS_WITH(mitigate(counts, three_qubits_with_patterns(), options),
                      KIBU_CONTAINS("2 circuits cannot share a sequence of 3 shots"));
  counts.circuit_flips = BitStrings(2, 3);
  REQUIRE_THROWS_WITH(mitigate(counts, three_qubits_with_patterns(), options),
                      KIBU_CONTAINS("the flips of its circuits have 2"));
}

TEST_CASE("a model has the prior and the bootstrap of kibu's own responses", "[estimator]") {
  const Calibration blocks = three_qubits(300);
  Options options;
  options.prior = make_counts({{"101", 500}}).outcomes;
  options.bootstrap = 50;
  const Result expected = mitigate(spread_counts(), blocks, options);
  const Result result =
      mitigate(spread_counts(), Calibration::from_model(std::make_shared<Lossy>(blocks.blocks, 0)), options);
  REQUIRE(reference::l1_distance(result.probabilities, expected.probabilities) < 1e-9);
  REQUIRE(result.intervals[0].low == Approx(expected.intervals[0].low));
  REQUIRE(result.intervals[0].high == Approx(expected.intervals[0].high));
}

TEST_CASE("a model may lose shots, if it says so", "[estimator]") {
  const std::vector<Block> perfect{single_qubit_block(0, 0, 0)};
  const Result result = mitigate(make_counts({{"0", 700}, {"1", 150}}),
                                 Calibration::from_model(std::make_shared<Lossy>(perfect, 0.5)));
  REQUIRE(result.probability("1") == Approx(0.3));
  REQUIRE_THROWS_WITH(Calibration::from_model(std::make_shared<Lossy>(perfect, 0.5, false)),
                      KIBU_CONTAINS("efficiency"));
}

TEST_CASE("a model whose steps are small does not pass for converged", "[estimator]") {
  const auto result_with = [](double rate, double lost, double zeros, double ones, Method method) {
    const std::vector<Block> blocks{single_qubit_block(0, rate, rate)};
    Options options;
    options.method = method;
    return mitigate(make_counts({{"0", zeros}, {"1", ones}}),
                    Calibration::from_model(std::make_shared<Lossy>(blocks, lost)), options);
  };
  // The truths are P(1) = 0.1 under a coin toss, and 0.8 where 1 is rarely detected.
  const Result tossed = result_with(0.495, 0, 5040000, 4960000, Method::full);
  REQUIRE_FALSE(tossed.convergence.converged);
  const Result by_default = result_with(0.495, 0, 5040000, 4960000, Method::automatic);
  REQUIRE(by_default.convergence.converged);
  REQUIRE(by_default.probability("1") == Approx(0.1).margin(0.01));
  for (const Method method : {Method::full, Method::automatic}) {
    const Result rare = result_with(0.1, 0.999, 180080000, 20720000, method);
    REQUIRE((!rare.convergence.converged || rare.probability("1") == Approx(0.8).margin(0.01)));
  }
}

TEST_CASE("a model refuses what it cannot serve", "[estimator]") {
  const Calibration model = each_kind().back();
  Options options;
  options.method = Method::structured;
  REQUIRE_THROWS_WITH(mitigate(spread_counts(), model, options),
                      KIBU_CONTAINS("cannot use a response model"));
  options = {};
  options.qubits = {0, 1, 1};
  REQUIRE_THROWS_WITH(mitigate(spread_counts(), model, options), KIBU_CONTAINS("read into one bit"));
  REQUIRE_THROWS_AS(to_json(model), InputError);
}

}  // namespace
}  // namespace kibu::test
