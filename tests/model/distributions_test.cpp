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

}  // namespace
}  // namespace kibu::test
