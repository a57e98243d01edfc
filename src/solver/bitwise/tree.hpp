#pragma once

#include "solver/bitwise/scores.hpp"

namespace kibu::solver {

/// The chances that a 0 is read as 1, and a 1 as 0.
struct Rates {
  double up;
  double down;

  double contrast() const { return 1 - up - down; }
};

/// In standard errors: a leaf with fewer exceptions may have none but misreadings.
inline constexpr double nearly_certain = 2.5;

struct Leaf {
  double shots = 0;
  /// Those that read 1.
  double ones = 0;
};

/// Divides the shots by their other bits, so that each leaf's reading of one bit is as predictable as can be.
class Tree {
 public:
  static constexpr int most_leaves = 384;

  Tree(const ShotTable& shots, const Communicator& ranks);

  /// A split must gain `cost` nats, and on one of n single bits log n more.
  std::vector<Leaf> grow(int bit, const Scores& scores, Rates rates, double cost);
  /// For each leaf, a bit for each row.
  const Words& masks() const { return masks_; }

  /// Moves the rows of `leaf` on one side of a threshold to `child`. A split without a leaf makes the root.
  struct Split {
    int leaf;
    int child;
    /// A single bit, or the width plus the number of a score.
    int feature;
    int threshold;
    bool moves_low;
    double gain;
  };

 private:
  /// The counts of the shots that read 0 in each bin, and then of those that read 1.
  using Histogram = std::vector<double>;

  /// Returns the children's histograms, one after another.
  std::vector<double> apply(const std::vector<Split>& splits, int bit, const Scores& scores);

  const ShotTable& shots_;
  const Communicator& ranks_;
  Words masks_;
  Kokkos::View<Split*, Space> splits_;
  Ordinals counts_;
  std::vector<int> host_counts_;
};

}  // namespace kibu::solver
