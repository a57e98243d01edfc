// Variable elimination: summing out a bit needs a table on it and its neighbours, and joins those by edges.
// The greedy min-fill rule picks the order, and a further clique is priced by following it up the tree of
// tables.
#include "solver/structured/elimination.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <queue>
#include <random>
#include <tuple>
#include <utility>

namespace kibu::solver {
namespace {

/// Its table has 65,536 cells, which is all that a network may take.
constexpr std::size_t widest_separator = 15;

double cells_of(const std::vector<int>& separator) {
  return separator.size() > widest_separator ? HUGE_VAL : static_cast<double>(2 << separator.size());
}

std::vector<int> united(const std::vector<int>& a, const std::vector<int>& b) {
  std::vector<int> both;
  both.reserve(a.size() + b.size());
  std::set_union(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(both));
  return both;
}

/// The edges that summing out a bit would add, and then its neighbours, as one number.
long fill_of(const Cliques& neighbours, int bit) {
  const std::vector<int>& around = neighbours[bit];
  const auto degree = static_cast<long>(around.size());
  if (around.size() > widest_separator) return (1L << 30) + degree;
  long missing = 0;
  for (auto a = around.begin(); a != around.end(); ++a) {
    for (auto b = a + 1; b != around.end(); ++b)
      missing += std::binary_search(neighbours[*a].begin(), neighbours[*a].end(), *b) ? 0 : 1;
  }
  return static_cast<long>(widest_separator + 1) * missing + degree;
}

}  // namespace

Elimination::Elimination(std::vector<int> order, const Cliques& cliques)
    : order_(std::move(order)),
      turns_(order_.size()),
      separators_(order_.size()),
      cells_(2.0 * static_cast<double>(order_.size())) {
  for (std::size_t turn = 0; turn < order_.size(); ++turn) turns_[order_[turn]] = static_cast<int>(turn);
  for (const std::vector<int>& clique : cliques) add(clique);
}

Elimination Elimination::by_least_fill(int width, const Cliques& cliques, unsigned seed) {
  Cliques neighbours(width);
  const auto join = [&](const std::vector<int>& sorted) {
    for (const int bit : sorted) {
      neighbours[bit] = united(neighbours[bit], sorted);
      neighbours[bit].erase(std::lower_bound(neighbours[bit].begin(), neighbours[bit].end(), bit));
    }
  };
  for (std::vector<int> clique : cliques) {
    std::sort(clique.begin(), clique.end());
    join(clique);
  }
  std::vector<long> fills(width);
  std::vector<std::minstd_rand::result_type> ties(width);
  if (seed != 0) std::generate(ties.begin(), ties.end(), std::minstd_rand(seed));
  std::priority_queue<std::tuple<long, std::minstd_rand::result_type, int>> queue;
  const auto assess = [&](int bit) {
    queue.emplace(-(fills[bit] = fill_of(neighbours, bit)), ties[bit], bit);
  };
  for (int bit = 0; bit < width; ++bit) assess(bit);
  std::vector<int> order;
  while (!queue.empty()) {
    const auto [negative_fill, tie, bit] = queue.top();
    queue.pop();
    if (-negative_fill != fills[bit]) continue;
    fills[bit] = -1;
    order.push_back(bit);
    const std::vector<int> around = std::move(neighbours[bit]);
    if (around.size() <= widest_separator) join(around);
    for (const int other : around)
      neighbours[other].erase(std::lower_bound(neighbours[other].begin(), neighbours[other].end(), bit));
    for (const int other : around) assess(other);
  }
  return {std::move(order), cliques};
}

/// The edges and their fill form a chordal graph, on which a maximum cardinality search from any bit gives a
/// perfect order in reverse (Tarjan and Yannakakis, 1984).
std::vector<int> Elimination::towards_the_centre() const {
  const auto width = static_cast<int>(order_.size());
  Cliques neighbours(width);
  std::vector<int> sizes(width, 1);
  for (int turn = 0; turn < width; ++turn) {
    if (!separators_[turn].empty()) sizes[separators_[turn].front()] += sizes[turn];
    for (const int later : separators_[turn]) {
      neighbours[turn].push_back(later);
      neighbours[later].push_back(turn);
    }
  }
  const int largest = *std::max_element(sizes.begin(), sizes.end());
  int centre = 0;
  while (2 * sizes[centre] < largest) ++centre;

  // For each turn, how many of its neighbours have been placed, or -1 once it is placed itself.
  std::vector<int> placed(width);
  std::priority_queue<std::pair<int, int>> queue;
  for (int turn = 0; turn < width; ++turn) queue.emplace(turn == centre ? 1 : 0, turn);
  std::vector<int> order;
  while (!queue.empty()) {
    const int turn = queue.top().second;
    queue.pop();
    if (std::exchange(placed[turn], -1) < 0) continue;
    order.push_back(order_[turn]);
    for (const int other : neighbours[turn]) {
      if (placed[other] >= 0) queue.emplace(++placed[other], other);
    }
  }
  return {order.rbegin(), order.rend()};
}

template <class Grow>
void Elimination::follow(const std::vector<int>& clique, Grow grow) const {
  std::vector<int> turns(clique.size());
  std::transform(clique.begin(), clique.end(), turns.begin(), [&](int bit) { return turns_[bit]; });
  std::sort(turns.begin(), turns.end());
  while (turns.size() > 1) {
    const int turn = turns.front();
    turns.erase(turns.begin());
    turns = united(turns, separators_[turn]);
    if (turns.size() == separators_[turn].size() || !grow(turn, turns)) return;
  }
}

double Elimination::cells_with(const std::vector<int>& clique, double limit) const {
  double cells = cells_;
  follow(clique, [&](int turn, const std::vector<int>& grown) {
    cells += cells_of(grown) - cells_of(separators_[turn]);
    return cells <= limit;
  });
  return cells <= limit ? cells : HUGE_VAL;
}

void Elimination::add(const std::vector<int>& clique) {
  if (std::isinf(cells_)) return;
  follow(clique, [&](int turn, const std::vector<int>& grown) {
    cells_ += cells_of(grown) - cells_of(separators_[turn]);
    separators_[turn] = grown;
    return !std::isinf(cells_);
  });
}

}  // namespace kibu::solver
