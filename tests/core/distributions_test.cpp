#include "common/problems.hpp"

namespace kibu::test {
namespace {

TEST_CASE("the distinct strings on some bits are those of the marginal", "[model]") {
  const Distribution outcomes = noisy_sample(70, 3000, 0.1).counts.outcomes;
  std::vector<int> bits(GENERATE(1, 5, 11, 12, 40, 66));
  std::iota(bits.rbegin(), bits.rend(), 3);
  std::vector<std::size_t> expected;
  const BitStrings plain = merged({cut_to(outcomes.strings, bits), outcomes.values}, &expected).strings;
  std::vector<std::uint32_t> places;
  const BitStrings distinct = distinct_on(outcomes.strings, bits, places);
  REQUIRE(std::equal(places.begin(), places.end(), expected.begin(), expected.end()));
  REQUIRE(distinct.size() == plain.size());
  for (std::size_t i = 0; i < plain.size(); ++i) REQUIRE(distinct.compare(i, plain, i) == 0);
}

TEST_CASE("an interval reaches out only to a bound that its quantity has", "[model]") {
  // M3's l1 score can be negative, and its negative mass above 1.
  REQUIRE(interval_around(-1, {-2.5, -1, -0.9}, Bounds::of_shares()).high == Approx(-0.9));
  REQUIRE(interval_around(1.4, {1.3, 1.4, 2}, Bounds::of_shares()).low == Approx(1.3));
  REQUIRE(interval_around(0.99, {0.95, 0.99, 0.995}, Bounds::of_shares()).high == 1);
  REQUIRE(interval_around(-0.99, {-0.995, -0.99, -0.95}, Bounds::of_observables()).low == -1);
}

TEST_CASE("resampled counts follow the binomial law", "[model]") {
  constexpr int shots = 60;
  constexpr int rounds = 20000;
  const std::vector<double> chances{0.001, 0, 0.02, 0.2, 0.4, 0.379};
  std::mt19937_64 random = random_stream(3, 0);
  std::vector<std::vector<double>> seen(chances.size(), std::vector<double>(shots + 1));
  for (int round = 0; round < rounds; ++round) {
    const std::vector<double> drawn = resampled(chances, shots, random);
    for (std::size_t k = 0; k < chances.size(); ++k) ++seen[k][std::lround(drawn[k] * shots)];
  }
  for (std::size_t k = 0; k < chances.size(); ++k) {
    double ways = 1;
    for (int count = 0; count <= shots; ++count) {
      const double expected =
          rounds * ways * std::pow(chances[k], count) * std::pow(1 - chances[k], shots - count);
      REQUIRE(std::abs(seen[k][count] - expected) <= 4 * std::sqrt(expected) + (expected > 0 ? 1 : 0));
      ways *= (shots - count) / (count + 1.0);
    }
  }
}

}  // namespace
}  // namespace kibu::test
