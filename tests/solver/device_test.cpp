// Every kernel once, on problems small enough for the GPU emulator of tests/rig under a race detector.

#include "common/problems.hpp"

namespace kibu::test {
namespace {

Options few_steps(Method method, int distance = 0, bool exact = false) {
  Options options = solver_options(method, distance, exact);
  options.iteration.max_iterations = 3;
  return options;
}

TEST_CASE("tiles", "[device]") {
  require_reference(noisy_sample(14, 900, 0.08), few_steps(Method::full));
  std::mt19937_64 random = random_stream(1, 0);
  require_reference(
      measured(random_blocks(GENERATE(std::vector{4, 3, 2, 1, 1}, std::vector{6, 1}), random), 60, random),
      few_steps(Method::full));
}

TEST_CASE("the screened matrix", "[device]") {
  // The walks' tables fit four to a team, then fewer, then not at all.
  const auto [width, shots] = GENERATE(table<int, int>({{30, 500}, {90, 150}, {400, 40}}));
  Options options = few_steps(Method::reduced);
  REQUIRE(require_reference(noisy_sample(width, shots, 3.0 / width), options).response == "screened");
}

TEST_CASE("resamples in lanes", "[device]") {
  Sample sample = noisy_sample(30, 300, 0.05);
  if (GENERATE(false, true)) {
    for (Block& block : sample.calibration.blocks) block.shots = {2000, 2000};
  }
  Options options = few_steps(Method::reduced);
  options.bootstrap = 5;
  const Interval in_lanes = mitigate(sample.counts, sample.calibration, options).intervals.at(0);
  options.iteration.stop = StopRule::gap;  // which takes them one at a time
  const Interval alone = mitigate(sample.counts, sample.calibration, options).intervals.at(0);
  REQUIRE(in_lanes.low == Approx(alone.low).margin(1e-4));
  REQUIRE(in_lanes.high == Approx(alone.high).margin(1e-4));
}

TEST_CASE("matrix-free sums and the Hamming ball", "[device]") {
  require_reference(noisy_sample(GENERATE(20, 70), 8, 0.03), few_steps(Method::reduced, 1, true));
}

TEST_CASE("acceleration, a prior and pruning", "[device]") {
  const Sample sample = noisy_sample(9, 200, 0.05);
  Options options = few_steps(GENERATE(Method::full, Method::reduced));
  options.prior_default = 0.9;
  options.iteration.accelerate = true;
  options.iteration.keep_top = 3;
  options.iteration.keep_after = 3;
  REQUIRE(mitigate(sample.counts, sample.calibration, options).probabilities.size() == 3);
}

TEST_CASE("the structured solver, corrected shots and observables", "[device]") {
  const Sample sample = noisy_sample(40, 400, 0.03);
  Options options = GENERATE(solver_options(Method::structured), few_steps(Method::reduced));
  options.correction = GENERATE(Correction::draw, Correction::likeliest);
  options.observables = {Observable::single("Z1 Z7"), Observable::single(std::string(40, 'Z'))};
  options.covariance = true;
  const Result result = mitigate(sample.counts, sample.calibration, options);
  REQUIRE(result.corrected.size() == 400);
  REQUIRE(std::abs(result.observables[0].value - result.expectation(options.observables[0])) < 0.2);
  // The truth is three strings.
  if (options.method == Method::structured)
    REQUIRE(result.probabilities.values[0] + result.probabilities.values[1] + result.probabilities.values[2] >
            0.95);
}

TEST_CASE("the structured solver's laws", "[device]") {
  // Three of 16 bits are set.
  std::mt19937_64 random = random_stream(3, 0);
  const Calibration calibration = uneven_rates(16, 0.03, random);
  BitStrings truth(16, 600);
  std::vector<int> bits = first_bits(16);
  for (std::size_t shot = 0; shot < truth.size(); ++shot) {
    std::shuffle(bits.begin(), bits.end(), random);
    for (int k = 0; k < 3; ++k) truth.flip(shot, bits[k]);
  }
  Options options = solver_options(Method::structured);
  options.structure.draws = 600;
  options.correction = GENERATE(Correction::draw, Correction::likeliest);
  const Result result =
      mitigate(simulation::read_out(truth, calibration.blocks, random), calibration, options);
  REQUIRE(result.model->laws.size() == 1);
  REQUIRE(result.model->laws[0].share > 0.95);
  int obeying = 0;
  for (std::size_t shot = 0; shot < truth.size(); ++shot)
    obeying += __builtin_popcountll(*result.corrected.words(shot)) == 3 ? 1 : 0;
  REQUIRE(obeying > 570);
}

TEST_CASE("links and matrix product operators", "[device]") {
  // Both say what the blocks do, so the blocks' result is the reference.
  const Sample sample = noisy_sample(8, 150, 0.05);
  Calibration linked = sample.calibration;
  std::vector<ResponseCore> cores;
  for (const Block& block : sample.calibration.blocks) {
    const int qubit = block.qubits.front();
    const double up = block.at(1, 0);
    const double down = block.at(0, 1);
    if (qubit > 0)
      linked.links.push_back(
          {qubit, {(qubit + 3) % 8}, {qubit - 1}, {up, down, up, down, up, down, up, down}});
    cores.push_back({qubit, 1, 1, block.matrix});
  }
  const Options options =
      GENERATE(few_steps(Method::full), few_steps(Method::reduced, 1), few_steps(Method::reduced, 0, true));
  const Distribution expected =
      reference::unfold(sample.counts, sample.calibration.blocks, options).probabilities;
  for (const Calibration& calibration : {linked, Calibration::from_cores(cores)})
    REQUIRE(reference::l1_distance(mitigate(sample.counts, calibration, options).probabilities, expected) <
            1e-5);
  REQUIRE(mitigate(sample.counts, linked, solver_options(Method::structured)).model);
}

TEST_CASE("the baselines", "[device]") {
  const Sample sample = noisy_sample(4, 3000, 0.2);
  Options uncut = solver_options(Method::m3);
  uncut.distance = 4;
  REQUIRE(sample.counts.outcomes.size() == 16);
  REQUIRE(reference::l1_distance(
              mitigate(sample.counts, sample.calibration, uncut).probabilities,
              mitigate(sample.counts, sample.calibration, solver_options(Method::inverse)).probabilities) <
          1e-3);
}

}  // namespace
}  // namespace kibu::test
