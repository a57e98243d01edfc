// What a Kokkos program sees: sizes, lost events and the public operators.

#include <numeric>
#include <random>

#include "common/kokkos.hpp"
#include "kibu/kokkos/iteration.hpp"
#include "kibu/kokkos/kronecker_operator.hpp"
#include "kibu/kokkos/subspace_operator.hpp"

namespace kibu::public_operators {
namespace {

using namespace kibu::kokkos;  // NOLINT(google-build-using-namespace)
using Values = std::vector<double>;

Vector view_of(const Values& values) { return to_device("values", values); }
Vector flat(Index count) { return view_of(Values(count, 1 / static_cast<double>(count))); }

void require_close(const Vector& view, const Values& expected, double margin) {
  const Values values = to_host(view);
  REQUIRE(values.size() == expected.size());
  for (std::size_t j = 0; j < values.size(); ++j) REQUIRE(std::abs(values[j] - expected[j]) <= margin);
}

/// A stored matrix, row by row.
class Stored final : public ProductOperator {
 public:
  Stored(std::vector<Values> matrix, RowsFor outcomes, Values efficiencies = {})
      : ProductOperator(static_cast<Index>(matrix.size()), static_cast<Index>(matrix[0].size()), outcomes),
        matrix_(std::move(matrix)),
        efficiencies_(std::move(efficiencies)) {}

  void predict(const Vector& theta, const Vector& q) override {
    const Values x = to_host(theta);
    Values y;
    for (const Values& row : matrix_) y.push_back(std::inner_product(x.begin(), x.end(), row.begin(), 0.0));
    Kokkos::deep_copy(q, view_of(y));
  }
  void back_project(const Vector& ratio, const Vector& g) override {
    const Values x = to_host(ratio);
    Values y(columns());
    for (std::size_t i = 0; i < x.size(); ++i) {
      for (std::size_t j = 0; j < y.size(); ++j) y[j] += matrix_[i][j] * x[i];
    }
    Kokkos::deep_copy(g, view_of(y));
  }
  Vector efficiencies() const override { return view_of(efficiencies_); }

 private:
  std::vector<Values> matrix_;
  Values efficiencies_;
};

/// Half of the second source's events are lost. These are the frequencies for sources of 0.3 and 0.7.
std::vector<Values> lossy_matrix() { return {{0.9, 0.1}, {0.1, 0.4}}; }
Values lossy_frequencies() { return {0.34 / 0.65, 0.31 / 0.65}; }

/// The first of two ranks that hold the same columns, so that each sum is twice its own.
class TwinRanks final : public Communicator {
 public:
  int size() const override { return 2; }
  void sum(double* values, std::size_t count) const override {
    for (std::size_t k = 0; k < count; ++k) values[k] *= 2;
  }
};

TEST_CASE("lengths that do not fit the operator are refused") {
  test::start_kokkos();
  Stored response(lossy_matrix(), RowsFor::all_outcomes);
  REQUIRE_THROWS_WITH(Iteration(response, flat(3), flat(2)), "p has 3 entries, but the operator has 2 rows");
  REQUIRE_THROWS_WITH(Iteration(response, flat(2), flat(3)), KIBU_CONTAINS("theta has 3 entries"));
  REQUIRE_THROWS_WITH(Iteration(response, flat(2), flat(2), {}, {flat(5)}),
                      KIBU_CONTAINS("prior has 5 entries"));
  for (const Values& efficiencies : {Values{1}, Values{1, 0}, Values{-1, 1}, Values{1, std::nan("")}}) {
    Stored faulty(lossy_matrix(), RowsFor::observed_outcomes, efficiencies);
    REQUIRE_THROWS_AS(Iteration(faulty, flat(2), flat(2)), InputError);
  }
}

TEST_CASE("an operator must state its sizes") {
  struct Identity : ProductOperator {
    using ProductOperator::ProductOperator;
    void predict(const Vector& theta, const Vector& q) override { Kokkos::deep_copy(q, theta); }
    void back_project(const Vector& ratio, const Vector& g) override { Kokkos::deep_copy(g, ratio); }
  };
  STATIC_REQUIRE(!std::is_default_constructible_v<Identity>);
  test::start_kokkos();
  Identity response(2, 2, RowsFor::all_outcomes);
  const Vector theta = flat(response.rows());
  Iteration(response, view_of({0.3, 0.7}), theta).run();
  require_close(theta, {0.3, 0.7}, 1e-15);
}

TEST_CASE("lost events are unfolded to the truth") {
  test::start_kokkos();
  const bool declared = GENERATE(false, true);
  IterationSettings settings{1e-12};
  settings.accelerate = GENERATE(false, true);
  settings.stop = GENERATE(StopRule::step, StopRule::gap);
  Stored response(lossy_matrix(), declared ? RowsFor::observed_outcomes : RowsFor::all_outcomes,
                  declared ? Values{1, 0.5} : Values{});
  const Values p = lossy_frequencies();
  const double best = p[0] * std::log(p[0]) + p[1] * std::log(p[1]);
  const Vector theta = flat(2);
  Values seen;
  const Convergence end = Iteration(response, view_of(p), theta, settings).run([&](Iteration& state) {
    seen = to_host(state.theta());
  });
  REQUIRE(end.converged);
  require_close(theta, {0.3, 0.7}, 1e-9);
  require_close(theta, seen, 0);
  REQUIRE(std::abs(end.log_likelihood - best) < 1e-12);

  settings.max_iterations = 2;
  const Convergence early = Iteration(response, view_of(p), flat(2), settings).run();
  REQUIRE(early.log_likelihood < best);
  REQUIRE(early.log_likelihood + early.likelihood_gap >= best);
}

TEST_CASE("lost events work with a prior, pruning and several ranks") {
  test::start_kokkos();
  Stored response({{1, 0}, {0, 0.25}}, RowsFor::all_outcomes);
  const Vector p = view_of({0.6, 0.4});
  Vector theta = flat(2);
  SECTION("pseudo-counts are detected events") {
    Iteration(response, p, theta, {1e-12}, {view_of({0.4, 0.1})}).run();
    require_close(theta, {1.0 / 3, 2.0 / 3}, 1e-12);
  }
  SECTION("pruning keeps the largest source, not the most detected") {
    Stored mixing(lossy_matrix(), RowsFor::all_outcomes);
    IterationSettings settings{1e-12};
    settings.keep_top = 1;
    settings.keep_after = 500;
    Iteration(mixing, view_of({0.41 / 0.7, 0.29 / 0.7}), theta, settings).run();  // sources of 0.4 and 0.6
    require_close(theta, {0, 1}, 1e-15);
  }
  SECTION("theta sums to 1 over the ranks") {
    const TwinRanks ranks;
    theta = view_of({0.25, 0.25});
    Iteration(response, p, theta, {1e-12}, {}, ranks).run();
    require_close(theta, {0.3 / 2.2, 0.8 / 2.2}, 1e-12);
  }
}

constexpr int mixed_width = 10;
constexpr Index mixed_size = 1 << mixed_width;

/// Single qubits, and crosstalk between qubits that are neither adjacent nor in order.
std::vector<Block> mixed_blocks(bool lossy) {
  std::mt19937_64 random(7);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the test is repeatable
  std::vector<Block> blocks;
  for (const std::vector<int>& qubits : {std::vector<int>{3}, {7, 0}, {9}, {8, 2, 5, 1, 6}, {4}}) {
    Block& block = blocks.emplace_back();
    block.qubits = qubits;
    block.matrix.resize(block.states() * block.states());
    for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
      const auto draw = [&] { return static_cast<double>(random() % 100) / 100; };
      double correct = lossy ? 1 - 0.3 * draw() : 1;
      for (std::size_t measured = 0; measured < block.states(); ++measured) {
        if (measured == prepared) continue;
        block.at(measured, prepared) = 0.2 * draw() / static_cast<double>(block.states());
        correct -= block.at(measured, prepared);
      }
      block.at(prepared, prepared) = correct;
    }
  }
  return blocks;
}

BitStrings strings_of(const std::vector<Index>& indices, int width = mixed_width) {
  BitStrings strings(width, indices.size());
  for (std::size_t i = 0; i < indices.size(); ++i) *strings.words(i) = indices[i];
  return strings;
}

/// Distinct indices in no order.
std::vector<Index> scattered(Index count, Index step) {
  std::vector<Index> indices(count);
  for (Index i = 0; i < count; ++i) indices[i] = i * step % mixed_size;
  return indices;
}

Values uneven(Index count) {
  Values values(count);
  for (Index i = 0; i < count; ++i) values[i] = static_cast<double>(1 + i * 7 % 11);
  const double total = std::accumulate(values.begin(), values.end(), 0.0);
  for (double& value : values) value /= total;
  return values;
}

/// R by its definition, with the rows scaled.
std::vector<Values> dense_matrix(const std::vector<Block>& blocks, const BitStrings& rows,
                                 const BitStrings& columns, Values log_scales = {}) {
  log_scales.resize(rows.size());
  std::vector<Values> matrix;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    Values& row = matrix.emplace_back(columns.size(), std::exp(-log_scales[i]));
    for (const Block& block : blocks) {
      const std::size_t measured = rows.value_of(i, block.qubits);
      for (std::size_t j = 0; j < row.size(); ++j)
        row[j] *= block.at(measured, columns.value_of(j, block.qubits));
    }
  }
  return matrix;
}

void require_products(ProductOperator& response, const std::vector<Block>& blocks, const BitStrings& rows,
                      const BitStrings& columns) {
  const std::vector<Values> matrix = dense_matrix(blocks, rows, columns, to_host(response.log_row_scales()));
  Stored dense(matrix, RowsFor::observed_outcomes);
  const Vector q = flat(dense.rows());
  const Vector g = flat(dense.columns());
  dense.predict(view_of(uneven(dense.columns())), q);
  dense.back_project(view_of(uneven(dense.rows())), g);
  const Values expected_q = to_host(q);
  const Values expected_g = to_host(g);
  Kokkos::deep_copy(q, -1.0);
  Kokkos::deep_copy(g, -1.0);
  response.predict(view_of(uneven(dense.columns())), q);
  response.back_project(view_of(uneven(dense.rows())), g);
  require_close(q, expected_q, 1e-14);
  require_close(g, expected_g, 1e-14);
  const std::vector<Index> likeliest = to_host(response.likeliest_columns());
  for (std::size_t i = 0; i < matrix.size(); ++i)
    REQUIRE(matrix[i][likeliest[i]] == Approx(*std::max_element(matrix[i].begin(), matrix[i].end())));
  REQUIRE_THROWS_AS(response.predict(flat(dense.columns() + 1), q), InputError);
  REQUIRE_THROWS_AS(response.back_project(flat(dense.rows() + 1), g), InputError);
}

/// `response` has a row for every string.
void require_truth(ProductOperator& response, const std::vector<Block>& blocks, const BitStrings& columns) {
  const Values truth = uneven(response.columns());
  const Vector p = flat(mixed_size);
  Stored(dense_matrix(blocks, strings_of(scattered(mixed_size, 1)), columns), RowsFor::all_outcomes)
      .predict(view_of(truth), p);
  normalise(Communicator::single(), p);
  const Vector theta = flat(response.columns());
  REQUIRE(Iteration(response, p, theta, {1e-11}).run().converged);
  require_close(theta, truth, 1e-9);
}

TEST_CASE("the Kronecker operator is its dense matrix, and finds the truth") {
  test::start_kokkos();
  const std::vector<Block> blocks = mixed_blocks(GENERATE(false, true));
  const BitStrings all = strings_of(scattered(mixed_size, 1));
  KroneckerOperator whole(blocks);
  require_products(whole, blocks, all, all);
  require_truth(whole, blocks, all);
  KroneckerOperator listed(blocks, to_device("rows", scattered(50, 37)));
  require_products(listed, blocks, strings_of(scattered(50, 37)), all);
  require_close(listed.efficiencies(), to_host(whole.efficiencies()), 0);
}

TEST_CASE("the subspace operator is its dense matrix, and finds the truth") {
  test::start_kokkos();
  const std::vector<Block> blocks = mixed_blocks(GENERATE(false, true));
  const BitStrings tracked = strings_of(scattered(30, 101));
  SubspaceOperator listed(blocks, strings_of(scattered(50, 37)), tracked);
  require_products(listed, blocks, strings_of(scattered(50, 37)), tracked);
  SubspaceOperator whole(blocks, strings_of(scattered(mixed_size, 1)), tracked);
  require_truth(whole, blocks, tracked);
}

TEST_CASE("the subspace operator does not underflow on the widest strings") {
  test::start_kokkos();
  std::vector<Block> blocks(max_width);
  BitStrings strings(max_width, 2);
  for (int bit = 0; bit < max_width; ++bit) {
    blocks[bit] = qubit_block(bit, 0.3, 0.3);
    strings.flip(1, bit);
  }
  SubspaceOperator response(blocks, strings, strings);
  const Vector theta = flat(2);
  const Convergence end = Iteration(response, view_of({0.3, 0.7}), theta).run();
  require_close(theta, {0.3, 0.7}, 1e-12);
  REQUIRE(end.log_likelihood ==
          Approx(max_width * std::log(0.7) + 0.3 * std::log(0.3) + 0.7 * std::log(0.7)));
}

TEST_CASE("ranks that share a subspace agree on the scale of each row") {
  /// The other rank has a column with an entry of 0.5 in each row.
  struct WithOther final : Communicator {
    void max(double* values, std::size_t count) const override {
      for (std::size_t k = 0; k < count; ++k) values[k] = std::max(values[k], std::log(0.5));
    }
  };
  WithOther ranks;
  test::start_kokkos();
  const SubspaceOperator response({qubit_block(0, 0.1, 0.5)}, strings_of({0, 1}, 1), strings_of({0}, 1),
                                  ranks);
  require_close(response.log_row_scales(), {std::log(0.9), std::log(0.5)}, 1e-15);
  REQUIRE(to_host(response.likeliest_columns()) == std::vector<Index>{0, -1});
}

TEST_CASE("the Hamming ball lists each string once, in order") {
  const BitStrings ball = hamming_ball(strings_of({3, 0, 3}, 3), 1);
  REQUIRE(ball.size() == 6);
  const std::vector<Index> expected{0, 1, 2, 3, 4, 7};
  for (std::size_t i = 0; i < ball.size(); ++i) REQUIRE(ball.compare(i, strings_of(expected, 3), i) == 0);
  REQUIRE(hamming_ball(BitStrings(70, 1), 2).size() == 1 + 70 + 70 * 69 / 2);
  REQUIRE(hamming_ball(BitStrings(3, 1), 1000).size() == 8);
  REQUIRE_THROWS_AS(hamming_ball(ball, -1), InputError);
}

TEST_CASE("the public operators refuse what they cannot use") {
  test::start_kokkos();
  const std::vector<Block> perfect{qubit_block(0, 0, 0)};
  Block short_matrix = perfect[0];
  short_matrix.matrix.pop_back();
  for (const std::vector<Block>& blocks : {std::vector<Block>{},
                                           {Block{}},
                                           {short_matrix},
                                           {qubit_block(1, 0, 0)},
                                           {perfect[0], perfect[0]},
                                           {qubit_block(0, 1.5, 0)}}) {
    REQUIRE_THROWS_AS(KroneckerOperator(blocks), InputError);
  }
  REQUIRE_THROWS_WITH(KroneckerOperator(perfect, to_device<Index>("rows", {2})),
                      KIBU_CONTAINS("from 0 to 1"));
  REQUIRE_THROWS_WITH(KroneckerOperator(perfect, to_device<Index>("rows", {1, 1})), KIBU_CONTAINS("twice"));
  REQUIRE_THROWS_WITH(SubspaceOperator(perfect, BitStrings(2, 1), BitStrings(1, 1)), KIBU_CONTAINS("2 bits"));
  SubspaceOperator unexplained(perfect, strings_of({1}, 1), strings_of({0}, 1));
  REQUIRE_THROWS_WITH(Iteration(unexplained, flat(1), flat(1)).run(), KIBU_CONTAINS("no string"));
}

TEST_CASE("device memory goes to MPI only if it can read that, and the user allows it") {
  struct GpuAware final : Communicator {
    bool takes_device_memory(const std::string& /*backend*/) const override { return true; }
  };
  const auto [setting, allowed] = GENERATE(table<const char*, bool>({{"", true}, {"0", true}, {"1", false}}));
  setenv("KIBU_MPI_THROUGH_HOST", setting, 1);
  CHECK(passes_device_memory(GpuAware()) == allowed);
  CHECK_FALSE(passes_device_memory(Communicator::single()));
  unsetenv("KIBU_MPI_THROUGH_HOST");
}

}  // namespace
}  // namespace kibu::public_operators
