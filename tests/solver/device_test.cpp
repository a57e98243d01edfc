// Every kernel once, on problems small enough for the GPU emulator of tests/rig under a race detector.

#include "common/problems.hpp"

namespace kibu::test {
namespace {

Options few_steps(Method method, int distance = 0, bool exact = false) {
  Options options = solver_options(method, distance, exact);
  options.iteration.max_iterations = 3;
  return options;
}

/// Compares two parities and their covariance with each shot's weight under the inverse of single bits.
void require_inverse_moments(const Sample& sample, const std::vector<std::vector<int>>& parities,
                             const Result& result) {
  const Distribution& outcomes = sample.counts.outcomes;
  std::array<double, 2> means{};
  std::array<double, 4> products{};
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    std::array<double, 2> weights{1, 1};
    for (int k = 0; k < 2; ++k) {
      for (const int bit : parities[k]) {
        const double up = sample.calibration.blocks[bit].at(1, 0);
        const double down = sample.calibration.blocks[bit].at(0, 1);
        weights[k] *= ((outcomes.strings.bit(i, bit) ? -1 : 1) + up - down) / (1 - up - down);
      }
    }
    const double frequency = outcomes.values[i] / sample.counts.shots;
    for (int k = 0; k < 2; ++k) means[k] += frequency * weights[k];
    for (int k = 0; k < 4; ++k) products[k] += frequency * weights[k / 2] * weights[k % 2];
  }
  for (int k = 0; k < 2; ++k) REQUIRE(result.observables[k].value == Approx(means[k]));
  for (int k = 0; k < 4; ++k)
    REQUIRE(result.covariance[k] ==
            Approx((products[k] - means[k / 2] * means[k % 2]) / sample.counts.shots));
}

/// One block on all bits, from the chance of each pattern of errors on each prepared state.
template <class Chance>
Block dense_block(int width, Chance chance) {
  Block block;
  block.qubits = first_bits(width);
  block.matrix.resize(block.states() * block.states());
  for (std::size_t state = 0; state < block.states(); ++state) {
    for (std::size_t errors = 0; errors < block.states(); ++errors)
      block.at(state ^ errors, state) = chance(state, errors);
  }
  return block;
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

TEST_CASE("every size of scratch memory is launched", "[device]") {
  // The tables of the sums and of the walk grow with each four bits, until they leave scratch memory.
  const auto [exact, widest] = GENERATE(table<bool, int>({{true, 48}, {false, 340}}));
  for (int width = 4; width <= widest; width += 4) {
    CAPTURE(width);
    const Sample sample = noisy_sample(width, 2, 1.0 / width / 4);
    Options options = solver_options(Method::reduced, 0, exact);
    options.iteration.max_iterations = 1;
    require_reference(sample, options);
  }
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
  require_inverse_moments(sample, {{1, 7}, first_bits(40)}, result);
  // The truth is three strings.
  if (options.method == Method::structured)
    REQUIRE(result.probabilities.values[0] + result.probabilities.values[1] + result.probabilities.values[2] >
            0.95);
}

TEST_CASE("the bitwise method", "[device]") {
  // All bits of a shot are equal.
  const int width = GENERATE(5, 70);
  std::mt19937_64 random = random_stream(4, 0);
  const Calibration calibration = uneven_rates(width, 0.02, random);
  BitStrings truth(width, 700);
  for (std::size_t shot = 0; shot < 210; ++shot) {
    for (int bit = 0; bit < width; ++bit) truth.flip(shot, bit);
  }
  Options options = solver_options(Method::bitwise);
  options.correction = Correction::draw;
  options.structure.conserved = {"parity[0-3]"};
  const Result result =
      mitigate(simulation::read_out(truth, calibration.blocks, random), calibration, options);
  REQUIRE(result.corrected.size() == 700);
  REQUIRE(result.probability(std::string(width, '0')) == Approx(0.7).margin(0.04));
  REQUIRE(result.probability(std::string(width, '1')) == Approx(0.3).margin(0.04));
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
  // So few shots give the share to about 0.03.
  REQUIRE(result.model->laws[0].share > 0.9);
  int obeying = 0;
  for (std::size_t shot = 0; shot < truth.size(); ++shot)
    obeying += __builtin_popcountll(*result.corrected.words(shot)) == 3 ? 1 : 0;
  // A reading with several possible sources is often likelier than each, so the likeliest shots obey less.
  REQUIRE(obeying > (options.correction == Correction::draw ? 540 : 500));
}

TEST_CASE("links", "[device]") {
  const Sample sample = noisy_sample(8, 150, 0.05);
  Calibration linked = sample.calibration;
  linked.links = {{0, {3}, {}, {0.02, 0.05, 0.08, 0.03}}};
  for (int qubit = 1; qubit < 8; ++qubit)
    linked.links.push_back(
        {qubit, {(qubit + 3) % 8}, {qubit - 1}, {0.01 * qubit, 0.05, 0.09, 0.02, 0.2, 0.1, 0.15, 0.3}});
  const Block dense = dense_block(8, [&](std::size_t state, std::size_t errors) {
    double chance = 1;
    for (const LinkedReadout& link : linked.links) {
      const double rate = link.rates[(state >> link.qubit) % 2 + 2 * ((state >> link.prepared[0]) % 2) +
                                     4 * ((2 * errors >> link.qubit) % 2)];
      chance *= (errors >> link.qubit) % 2 == 1 ? rate : 1 - rate;
    }
    return chance;
  });
  const Options options =
      GENERATE(few_steps(Method::full), few_steps(Method::reduced, 1), few_steps(Method::reduced, 0, true));
  REQUIRE(reference::l1_distance(mitigate(sample.counts, linked, options).probabilities,
                                 reference::unfold(sample.counts, {dense}, options).probabilities) < 1e-5);
  REQUIRE(mitigate(sample.counts, linked, solver_options(Method::structured)).model);
}

TEST_CASE("matrix product operators", "[device]") {
  // The bond says whether the previous qubit was misread.
  const auto chance_of = [](int qubit, std::size_t previous, std::size_t prepared, std::size_t error) {
    const double rate = 0.01 * (1 + qubit) + 0.03 * prepared + 0.2 * previous;
    return error == 1 ? rate : 1 - rate;
  };
  std::vector<ResponseCore> cores;
  for (int qubit = 0; qubit < 8; ++qubit) {
    ResponseCore& core = cores.emplace_back(ResponseCore{qubit, qubit > 0 ? 2 : 1, qubit < 7 ? 2 : 1, {}});
    core.values.resize(4 * core.left * core.right);
    for (int entry = 0; entry < 4 * core.left; ++entry) {
      const int error = (entry ^ (entry / 2)) % 2;
      core.values[entry * core.right + error % core.right] = chance_of(qubit, entry / 4, entry % 2, error);
    }
  }
  const Block dense = dense_block(8, [&](std::size_t state, std::size_t errors) {
    double chance = 1;
    for (int qubit = 0; qubit < 8; ++qubit)
      chance *= chance_of(qubit, (2 * errors >> qubit) % 2, (state >> qubit) % 2, (errors >> qubit) % 2);
    return chance;
  });
  const Counts counts = noisy_sample(8, 150, 0.05).counts;
  const Options options =
      GENERATE(few_steps(Method::full), few_steps(Method::reduced, 1), few_steps(Method::reduced, 0, true));
  REQUIRE(reference::l1_distance(mitigate(counts, Calibration::from_cores(cores), options).probabilities,
                                 reference::unfold(counts, {dense}, options).probabilities) < 1e-5);
}

TEST_CASE("a batch in one launch equals the reference", "[device][solver]") {
  constexpr int experiments = 33;
  std::mt19937_64 random = random_stream(5, 0);
  const Calibration calibration = uneven_rates(10, 0.06, random);
  std::vector<Counts> batch;
  std::vector<Options> options;
  for (int k = 0; k < experiments; ++k) {
    const int width = 1 + k % 10;
    batch.push_back(noisy_sample(width, 40 + 20 * k, 0.05, k).counts);
    Options& own = options.emplace_back(solver_options(Method::full));
    own.iteration.max_iterations = 2 + k % 5;
    own.iteration.tolerance = 0.02;
    for (int bit = 0; bit < width; ++bit) own.qubits.push_back((k + 3 * bit) % 10);
  }
  const std::vector<Result> results = mitigate_batch(batch, calibration, options);
  for (int k = 0; k < experiments; ++k) {
    const auto expected = reference::unfold(batch[k], results[k].blocks, options[k]);
    REQUIRE(reference::l1_distance(results[k].probabilities, expected.probabilities) < 1e-9);
    REQUIRE(results[k].convergence.iterations == expected.convergence.iterations);
    REQUIRE(results[k].convergence.log_likelihood == Approx(expected.convergence.log_likelihood));
    REQUIRE(results[k].convergence.likelihood_gap ==
            Approx(expected.convergence.likelihood_gap).margin(1e-12));
  }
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
