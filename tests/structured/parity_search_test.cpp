// The searches for parities, and the network's budget, on random bits with planted checks.
#include <numeric>
#include <set>

#include "common/kokkos.hpp"
#include "common/problems.hpp"
#include "core/distributions/distributions.hpp"
#include "solver/finders/finders.hpp"
#include "solver/structured/learning.hpp"

namespace kibu::test {
namespace {

using solver::Cliques;

/// Random bits, in which each check in turn sets its first bit. Every other check is odd.
struct Planted {
  Planted(int width, const Cliques& planted, double bias, int count, int seed = 0) : shots(count) {
    start_kokkos();
    auto random = random_stream(seed, 26);
    std::vector<int> places(width);
    std::iota(places.begin(), places.end(), 0);
    for (int k = width; k > 1; --k) std::swap(places[k - 1], places[random() % k]);
    BitStrings strings(width, count);
    for (std::size_t shot = 0; shot < strings.size(); ++shot) {
      for (int bit = 0; bit < width; ++bit) {
        if (random() % 2 == 1) strings.flip(shot, bit);
      }
      for (std::size_t k = 0; k < planted.size(); ++k) {
        bool wrong = (simulation::uniform(random) < (1 - bias) / 2) != (k % 2 == 1);
        for (const int bit : planted[k]) wrong = wrong != strings.bit(shot, places[bit]);
        if (wrong) strings.flip(shot, places[planted[k].front()]);
      }
    }
    frequencies = merged({strings, std::vector<double>(count, 1 / shots)});
    for (std::vector<int> check : planted) {
      for (int& bit : check) bit = places[bit];
      std::sort(check.begin(), check.end());
      checks.insert(check);
    }
  }

  solver::Network network(int max_cells = 0) const {
    return solver::learn_network(frequencies, shots, {}, max_cells, Communicator::single(),
                                 boundary::Monitor(), std::vector<double>(frequencies.width(), 1));
  }
  std::set<std::vector<int>> unexplained() const {
    const Cliques sets = solver::unexplained_parities(frequencies, shots, network(), Communicator::single());
    return {sets.begin(), sets.end()};
  }
  std::size_t checks_in(const solver::Network& learnt) const {
    std::size_t held = 0;
    for (int bit = 0; bit < learnt.width(); ++bit) {
      std::vector<int> family = learnt.family(bit);
      std::sort(family.begin(), family.end());
      held += checks.count(family);
    }
    return held;
  }

  double shots;
  Distribution frequencies;
  std::set<std::vector<int>> checks;
};

std::vector<int> bits_from(int first, int count) {
  std::vector<int> bits(count);
  std::iota(bits.begin(), bits.end(), first);
  return bits;
}

/// The stabilizers of a square cluster state whose black sites are measured in X.
Cliques cluster_checks(int side) {
  Cliques checks;
  for (int site = 0; site < side * side; ++site) {
    const int row = site / side;
    const int column = site % side;
    if ((row + column) % 2 == 0) continue;
    checks.push_back({site});
    if (row > 0) checks.back().push_back(site - side);
    if (row + 1 < side) checks.back().push_back(site + side);
    if (column > 0) checks.back().push_back(site - 1);
    if (column + 1 < side) checks.back().push_back(site + 1);
  }
  return checks;
}

double cells_of(const solver::Network& network) {
  Cliques families;
  for (int bit = 0; bit < network.width(); ++bit) families.push_back(network.family(bit));
  return solver::Elimination(network.order, families).cells();
}

TEST_CASE("A long parity is found with no, one and two BKW steps") {
  const auto [width, length, bias] = GENERATE(table<int, int, double>(
      {{8, 8, 0.8}, {16, 11, 0.1}, {24, 14, 0.35}, {24, 24, 0.14}, {32, 20, 0.3}, {40, 18, 0.45}}));
  CAPTURE(width, length, bias);
  const Planted planted(width, {bits_from(0, length)}, bias, 20000);
  CHECK(planted.unexplained() == planted.checks);
}

TEST_CASE("Several long parities are found at once") {
  const Planted planted(30, {bits_from(0, 9), bits_from(9, 12), bits_from(21, 8)}, 0.5, 10000,
                        GENERATE(0, 1, 2));
  CHECK(planted.unexplained() == planted.checks);
}

TEST_CASE("A long parity is found among many bits that the network explains") {
  Cliques checks{bits_from(0, 12)};
  for (int bit = 20; bit < 90; ++bit) checks.push_back({bit, 12 + bit % 8});
  const Planted planted(90, checks, 0.7, 8000);
  const std::set<std::vector<int>> found = planted.unexplained();
  REQUIRE(found.size() == 1);
  CHECK(found.begin()->size() == 12);
  CHECK(planted.checks.count(*found.begin()) == 1);
}

TEST_CASE("Random bits have no parities") {
  const Planted planted(GENERATE(1, 5, 20, 45, 70), {}, 0, GENERATE(1, 40, 5000));
  CHECK(planted.unexplained().empty());
  for (const std::vector<int>& parents : planted.network().parents)
    CHECK((planted.shots < 100 || parents.size() < 3));
}

TEST_CASE("Checks of five and six bits become families, in any order of the bits") {
  const int width = GENERATE(23, 60, 130);
  Cliques checks;
  for (int first = 0; first + 11 <= width; first += 11)
    checks.insert(checks.end(), {bits_from(first, 5), bits_from(first + 5, 6)});
  const Planted planted(width, checks, 0.8, 4000);
  CHECK(planted.checks_in(planted.network()) == checks.size());
  CHECK(planted.unexplained().empty());
}

TEST_CASE("The network grows to hold a cluster state, unless its cells are bounded") {
  const Planted planted(49, cluster_checks(7), 0.8, 4000, GENERATE(0, 1));
  CHECK(planted.checks_in(planted.network()) == 24);
  CHECK(cells_of(planted.network(12)) <= 12 * 49);
}

TEST_CASE("Checks without a bit of their own are all kept") {
  // The plaquettes of a 6 x 6 grid, each of which sets its last corner.
  Cliques checks;
  for (int site = 7; site < 36; ++site) {
    if (site % 6 > 0) checks.push_back({site, site - 1, site - 6, site - 7});
  }
  const Planted planted(36, checks, 0.9, 4000);
  const solver::Network network = planted.network();
  CHECK(std::count_if(network.parents.begin(), network.parents.end(),
                      [](const std::vector<int>& parents) { return parents.size() >= 3; }) >= 25);
  CHECK(planted.unexplained().empty());
}

}  // namespace
}  // namespace kibu::test
