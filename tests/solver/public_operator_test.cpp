// What a Kokkos program sees: sizes, lost events and the public operators.

#include <numeric>

#include "common/kokkos.hpp"
#include "kibu/kokkos/iteration.hpp"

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
  Stored(std::vector<Values> matrix, Outcomes outcomes, Values efficiencies = {})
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
  Stored response(lossy_matrix(), Outcomes::all);
  REQUIRE_THROWS_WITH(Iteration(response, flat(3), flat(2)), "p has 3 entries, but the operator has 2 rows");
  REQUIRE_THROWS_WITH(Iteration(response, flat(2), flat(3)), KIBU_CONTAINS("theta has 3 entries"));
  REQUIRE_THROWS_WITH(Iteration(response, flat(2), flat(2), {}, {flat(5)}),
                      KIBU_CONTAINS("prior has 5 entries"));
  for (const Values& efficiencies : {Values{1}, Values{1, 0}, Values{-1, 1}, Values{1, std::nan("")}}) {
    Stored faulty(lossy_matrix(), Outcomes::observed, efficiencies);
    REQUIRE_THROWS_AS(Iteration(faulty, flat(2), flat(2)), InputError);
  }
}

TEST_CASE("a subclass without sizes may have its own rows and columns") {
  struct Identity final : ProductOperator {
    int rows() const { return size; }
    void predict(const Vector& theta, const Vector& q) override { Kokkos::deep_copy(q, theta); }
    void back_project(const Vector& ratio, const Vector& g) override { Kokkos::deep_copy(g, ratio); }
    int size = 2;
  } response;
  test::start_kokkos();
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
  Stored response(lossy_matrix(), declared ? Outcomes::observed : Outcomes::all,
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
  Stored response({{1, 0}, {0, 0.25}}, Outcomes::all);
  const Vector p = view_of({0.6, 0.4});
  Vector theta = flat(2);
  SECTION("pseudo-counts are detected events") {
    Iteration(response, p, theta, {1e-12}, {view_of({0.4, 0.1})}).run();
    require_close(theta, {1.0 / 3, 2.0 / 3}, 1e-12);
  }
  SECTION("pruning keeps the largest source, not the most detected") {
    Stored mixing(lossy_matrix(), Outcomes::all);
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

}  // namespace
}  // namespace kibu::public_operators
