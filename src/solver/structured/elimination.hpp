#pragma once

#include "solver/finders/network.hpp"

namespace kibu::solver {

/// The tables that summing out bits in some order needs, when each clique's bits must meet in one table.
class Elimination {
 public:
  /// `order` lists the bits, the first to be summed out first.
  Elimination(std::vector<int> order, const Cliques& cliques);
  /// The min-fill order, which adds the fewest edges at each step. Its `cells` are infinite if a table is too
  /// large.
  /// Ties go to the highest bit, or with a seed other than 0 to a random one.
  static Elimination by_least_fill(int width, const Cliques& cliques, unsigned seed = 0);

  const std::vector<int>& order() const { return order_; }
  int turn_of(int bit) const { return turns_[bit]; }
  /// The other bits of the table of a turn, as their ascending turns.
  const std::vector<int>& separator(int turn) const { return separators_[turn]; }
  double cells() const { return cells_; }

  /// An order that needs no more cells, and ends in the middle of the tree of tables. Its branches are then
  /// short, and each looks at few bits.
  std::vector<int> towards_the_centre() const;

  /// The cells that a further clique would bring the total to; infinite beyond the limit.
  double cells_with(const std::vector<int>& clique, double limit) const;
  void add(const std::vector<int>& clique);

 private:
  /// Calls grow(turn, separator) for each table that the clique enlarges, while that returns true.
  template <class Grow>
  void follow(const std::vector<int>& clique, Grow grow) const;

  std::vector<int> order_;
  std::vector<int> turns_;
  std::vector<std::vector<int>> separators_;
  double cells_;
};

}  // namespace kibu::solver
