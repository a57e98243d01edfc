// Each operator's two products against a dense matrix.

#include "common/kokkos.hpp"
#include "common/problems.hpp"
#include "kibu/kokkos/iteration.hpp"
#include "response/blocks.hpp"
#include "solver/full/narrowing_operator.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/reduced/screened_operator.hpp"
#include "solver/session/sessions.hpp"
#include "solver/subspace/digit_response.hpp"

namespace kibu::solver {
namespace {

using test::start_kokkos;

std::vector<double> random_values(std::size_t count, std::mt19937_64& random) {
  std::vector<double> values(count);
  std::generate(values.begin(), values.end(), [&] { return 0.1 + simulation::uniform(random); });
  return values;
}

void require_dense(Operator& response, const std::vector<Block>& blocks, const BitStrings& rows,
                   const BitStrings& columns, double tolerance) {
  std::mt19937_64 random = random_stream(9, 0);
  const std::vector<double> theta = random_values(columns.size(), random);
  const std::vector<double> ratio = random_values(rows.size(), random);
  std::vector<double> log_scales = to_host(response.log_row_scales());
  log_scales.resize(rows.size());
  std::vector<double> next(columns.size());
  std::vector<double> q(rows.size());
  std::vector<double> column(rows.size());
  for (std::size_t j = 0; j < columns.size(); ++j) {
    for (std::size_t i = 0; i < rows.size(); ++i)
      column[i] = std::exp(reference::log_response(blocks, rows, i, columns, j) - log_scales[i]);
    next[j] = theta[j] * std::inner_product(column.begin(), column.end(), ratio.begin(), 0.0);
    for (std::size_t i = 0; i < rows.size(); ++i) q[i] += column[i] * next[j];
  }
  const Sweep sweep{to_device("theta", theta),
                    to_device("ratio", ratio),
                    Vector("q", rows.size()),
                    Vector("totals", 4),
                    {},
                    1,
                    true,
                    true};
  const Vector predicted("predicted", rows.size());
  response.predict(to_device("next", next), predicted);
  response.sweep(sweep);
  REQUIRE_THAT(to_host(predicted), Catch::Matchers::Approx(q).epsilon(tolerance));
  REQUIRE_THAT(to_host(sweep.theta), Catch::Matchers::Approx(next).epsilon(tolerance));
  REQUIRE_THAT(to_host(sweep.q), Catch::Matchers::Approx(q).epsilon(tolerance));
  REQUIRE(to_host(sweep.totals)[1] == Approx(kibu::total_of(next)).epsilon(tolerance));
}

TEST_CASE("the tiled and the plain Kronecker operators") {
  start_kokkos();
  using Sizes = std::vector<int>;
  const Sizes sizes = GENERATE(Sizes(16, 1), Sizes(8, 2), Sizes{3, 1, 4, 2, 1, 1}, Sizes{2, 2, 5, 1});
  std::mt19937_64 random = random_stream(10, 0);
  const auto [counts, calibration] = test::measured(test::random_blocks(sizes, random), 12, random);
  const BitStrings& observed = counts.outcomes.strings;
  const IndexLayout layout(calibration.blocks, GENERATE(4, 9, 15), observed,
                           normalised(counts.outcomes.values));
  const std::vector<Index> rows = layout.indices_of(observed);
  const ScaledResponse response(layout, calibration.blocks, rows);
  const Indices all = counting(Index{1} << counts.width());
  const BitStrings columns = layout.strings_at(to_host(all));
  DenseOperator plain(response, counts.width(), to_device("rows", rows), all, {});
  require_dense(plain, calibration.blocks, observed, columns, 1e-11);
  TiledOperator tiled(layout, response, rows, {}, {});
  require_dense(tiled, calibration.blocks, observed, columns, 1e-11);
}

TEMPLATE_TEST_CASE("a plain chunk's passes for each kind of CPU", "", PlainChunkFor<16>, PlainChunkFor<32>) {
  constexpr int size = TestType::size;
  constexpr int columns = size / 8;
  std::mt19937_64 random = random_stream(12, 0);
  const std::vector<double> factors = random_values(16, random);
  const auto entry = [&](int row, int column) {
    double product = 1;
    for (int bit = 0; bit < 8; ++bit) {
      const double a = factors[2 * bit];
      const double b = factors[2 * bit + 1];
      const double shear[2][2] = {{1, a}, {b, 1 + a * b}};
      product *= shear[(row >> bit) & 1][(column >> bit) & 1];
    }
    return product;
  };
  std::vector<int> places(columns);
  for (int column = 0; column < columns; ++column) places[column] = 8 * column;
  std::shuffle(places.begin(), places.end(), random);
  std::vector<double> packed = random_values(size, random);
  std::vector<double> theta = random_values(size, random);

  std::vector<double> next(size);
  std::vector<double> predicted(size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < columns; ++i) next[j] += theta[j] * entry(i, j / 8) * packed[places[i] + j % 8];
    for (int i = 0; i < columns; ++i) predicted[places[i] + j % 8] += entry(i, j / 8) * next[j];
  }
  std::vector<double> chunk(size);
  Tally<Pack> tally;
  TestType(&factors[0], &factors[8], places.data(), places.data())(packed.data(), chunk.data(), theta.data(),
                                                                   tally);
  REQUIRE_THAT(theta, Catch::Matchers::Approx(next).epsilon(1e-12));
  REQUIRE_THAT(packed, Catch::Matchers::Approx(predicted).epsilon(1e-12));
  double mass = 0;
  for (int lane = 0; lane < pack_size; ++lane) mass += lane_of(tally.mass, lane);
  REQUIRE(mass == Approx(kibu::total_of(next)).epsilon(1e-12));
}

TEST_CASE("a whole solve on tiles, as chunks leave the active set, ends where the plain product does") {
  start_kokkos();
  // Few columns of a chunk hold an observed string, and then all of them.
  const auto [shots, error] = GENERATE(table<int, double>({{300, 0.01}, {8000, 0.18}}));
  std::mt19937_64 random = random_stream(11, 0);
  Calibration rates = test::uneven_rates(16, error, random);
  // More useless qubits than the first stage takes, so that a later one is no shear.
  for (int qubit = GENERATE(0, 5); qubit-- > 0;)
    rates.blocks[qubit] = single_qubit_block(qubit, 0.5, 0.5 + 0.02 * qubit);
  const auto [counts, calibration] = test::measured(rates, shots, random);
  const std::vector<double> p = normalised(counts.outcomes.values);
  const IndexLayout layout(calibration.blocks, GENERATE(11, 13, 16), counts.outcomes.strings, p);
  const std::vector<Index> rows = layout.indices_of(counts.outcomes.strings);
  const ScaledResponse response(layout, calibration.blocks, rows);
  constexpr Index size = 1 << 16;
  const auto solve = [&](Operator&& product) {
    const Vector theta = to_device("theta", std::vector<double>(size, 1.0 / size));
    const Convergence end = Iteration(product, to_device("p", p), theta, {0, 30}).run();
    return std::pair(to_host(theta), end.likelihood_gap);
  };
  const auto tiled = solve(TiledOperator(layout, response, rows, {}, {}));
  const auto plain = solve(DenseOperator(response, 16, to_device("rows", rows), counting(size), {}));
  double distance = 0;
  for (Index j = 0; j < size; ++j) distance += std::abs(tiled.first[j] - plain.first[j]);
  REQUIRE(distance < 1e-11);
  REQUIRE(tiled.second == Approx(plain.second).margin(1e-9));
}

TEST_CASE("the split operator, at each boundary between blocks") {
  start_kokkos();
  using Sizes = std::vector<int>;
  std::mt19937_64 random = random_stream(13, 0);
  const Calibration calibration =
      test::random_blocks(GENERATE(Sizes(20, 1), Sizes{3, 1, 2, 6, 2, 1, 4}), random);
  const BitStrings observed = test::measured(calibration, 200, random).counts.outcomes.strings;
  const BitStrings tracked = test::measured(calibration, 90, random).counts.outcomes.strings;
  const IndexLayout layout(calibration.blocks, 9, observed, std::vector<double>(observed.size(), 0.01));
  const std::vector<Block> blocks = layout.arranged(calibration.blocks);
  int low_bits = 0;
  for (const Block& block : blocks) {
    SplitOperator split(blocks, layout.indices_of(observed), layout.indices_of(tracked), low_bits);
    require_dense(split, calibration.blocks, observed, tracked, 1e-12);
    low_bits += block.size();
  }
}

TEST_CASE("a solve that narrows to its living strings ends where one on tiles does") {
  start_kokkos();
  std::mt19937_64 random = random_stream(14, 0);
  const auto [counts, calibration] = test::measured(
      GENERATE(false, true) ? test::uneven_rates(21, 0.02, random)
                            : test::random_blocks({2, 2, 2, 2, 2, 3, 1, 1, 1, 1, 1, 1, 1, 1}, random),
      60, random);
  const std::vector<double> p = normalised(counts.outcomes.values);
  const IndexLayout layout(calibration.blocks, 13, counts.outcomes.strings, p);
  const std::vector<Index> rows = layout.indices_of(counts.outcomes.strings);
  const ScaledResponse response(layout, calibration.blocks, rows);
  const IterationSettings settings{0, 70, StopRule::step, GENERATE(false, true)};
  const auto solve = [&](Operator& product) {
    const Vector theta = to_device("theta", std::vector<double>(1 << 21, 0x1p-21));
    const Convergence end = Iteration(product, to_device("p", p), theta, settings).run();
    return std::pair(to_host(theta), end.likelihood_gap);
  };
  TiledOperator tiles(layout, response, rows, {}, {});
  const auto plain = solve(tiles);
  for (const double spare_bytes : {0.0, 1e9}) {
    NarrowingOperator narrowing(layout, response, rows, {}, {}, spare_bytes);
    const auto narrowed = solve(narrowing);
    REQUIRE(narrowing.is_narrow() == (spare_bytes > 0));
    double distance = 0;
    for (std::size_t j = 0; j < plain.first.size(); ++j)
      distance += std::abs(narrowed.first[j] - plain.first[j]);
    REQUIRE(distance < 1e-9);
    REQUIRE(narrowed.second == Approx(plain.second).margin(1e-8));
  }
}

TEST_CASE("many strings are encoded as each alone is, and decoded again") {
  start_kokkos();
  const auto [counts, calibration] = test::noisy_sample(GENERATE(23, 64, 81, 256), 6000, 0.2);
  const BitStrings& strings = counts.outcomes.strings;
  REQUIRE(strings.size() > 4096);
  const Encoding encoding(calibration.blocks, strings.width());
  const Keys keys = encoding.encode(strings);
  const BitStrings decoded = encoding.decode(keys);
  REQUIRE(std::equal(strings.words(0), strings.words(strings.size()), decoded.words(0)));
  for (Index i = 0; i < keys.size(); i += 97) {
    BitStrings one(strings.width());
    one.append(strings, i);
    REQUIRE(to_host(encoding.encode(one).words) ==
            to_host(slice(keys.words, i * keys.stride, (i + 1) * keys.stride)));
  }
}

TEST_CASE("the matrix-free and the screened operators") {
  start_kokkos();
  const int width = GENERATE(9, 33, 70, 130, 200);
  const bool crosstalk = GENERATE(false, true);
  std::vector<int> sizes(width - 1, 1);
  sizes[0] = 2;
  std::mt19937_64 random = random_stream(11, 0);
  const auto [counts, calibration] = crosstalk
                                         ? test::measured(test::random_blocks(sizes, random), 150, random)
                                         : test::noisy_sample(width, 150, 0.01);
  boundary::UnfoldingProblem problem;
  problem.observed = counts.outcomes.strings;
  problem.measurement = {normalised(counts.outcomes.values), {calibration.blocks}};
  Subspace space(problem, {}, Communicator::single(), MemoryBudget(1e9));
  space.set_response(problem.measurement);
  const BitStrings strings = space.encoding().decode(space.rows());
  REQUIRE(FlipResponse::of(space.response(), space.rows().digits).has_value() == !crosstalk);
  MatrixFreeOperator exact(space);
  require_dense(exact, calibration.blocks, strings, strings, 1e-11);

  const Vector ones = to_device("ones", std::vector<double>(strings.size(), 1));
  ScreenedOperator whole(space, {ones, ones, 0}, {1e9, 1e9});
  require_dense(whole, calibration.blocks, strings, strings, 1e-5);

  // The search keeps every entry that reaches the threshold, and little else.
  constexpr double threshold = 1e-7;
  ScreenedOperator screened(space, {ones, ones, threshold}, {1e9, 1e9});
  const Vector q("q", strings.size());
  for (std::size_t j = 0; j < strings.size(); ++j) {
    std::vector<double> unit(strings.size());
    unit[j] = 1;
    screened.predict(to_device("unit", unit), q);
    const std::vector<double> kept = to_host(q);
    for (std::size_t i = 0; i < strings.size(); ++i) {
      const double entry = std::exp(reference::log_response(calibration.blocks, strings, i, strings, j) -
                                    reference::log_response(calibration.blocks, strings, i, strings, i));
      if (entry >= threshold) REQUIRE(kept[i] == Approx(entry).epsilon(1e-5));
      if (entry < threshold / 10) REQUIRE(kept[i] == 0);
    }
  }
}

TEST_CASE("resamples in a batch end where each does alone") {
  start_kokkos();
  auto [counts, calibration] = test::noisy_sample(30, 2000, 0.03);
  if (GENERATE(false, true)) {
    for (Block& block : calibration.blocks) block.shots = {2000, 2000};
  }
  boundary::UnfoldingProblem problem;
  problem.algorithm = boundary::Algorithm::screened;
  problem.observed = counts.outcomes.strings;
  problem.measurement = {normalised(counts.outcomes.values), {calibration.blocks}};
  problem.distance = GENERATE(0, 1);
  problem.iteration.max_iterations = GENERATE(5, 1000);
  problem.shots = counts.shots;
  problem.memory.host = 1e9;
  boundary::Monitor monitor;
  const SessionPointer session = open_reduced(problem, Communicator::single(), monitor);
  session->solve();
  REQUIRE(session->batch_size() > 3);
  std::mt19937_64 random = random_stream(12, 0);
  std::vector<boundary::Measurement> resamples(3);
  for (boundary::Measurement& each : resamples)
    each = {resampled(problem.measurement.frequencies, counts.shots, random),
            {resampled(calibration.blocks, random)}};
  const std::vector<boundary::Estimate> together = session->resolve_all(resamples);
  for (std::size_t k = 0; k < resamples.size(); ++k) {
    const boundary::Estimate alone = session->resolve(resamples[k]);
    REQUIRE(std::abs(together[k].convergence.iterations - alone.convergence.iterations) <= 1);
    // Alone, inactive strings keep what they had, and a batch clears it.
    REQUIRE(reference::l1_distance(together[k].probabilities, alone.probabilities) < 1e-3);
    REQUIRE(largest_first(together[k].probabilities).values[0] ==
            Approx(largest_first(alone.probabilities).values[0]).margin(2e-4));
    const boundary::Estimate in_other_lane = session->resolve_all({resamples[k]}).front();
    REQUIRE(reference::l1_distance(together[k].probabilities, in_other_lane.probabilities) < 1e-12);
  }
}

}  // namespace
}  // namespace kibu::solver
