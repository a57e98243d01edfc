// What a tree may split on besides single bits: for each shot, a few small numbers that its other bits give.
#pragma once

#include "core/boundary/problems.hpp"
#include "solver/bitwise/predictor.hpp"

namespace kibu::solver {

/// The levels of one bit's scores. The first is its prediction.
struct Scores {
  /// Score by score, for all rows.
  Flags levels;
  /// Where each score's bins start in a histogram, after those of the single bits, and then its size.
  std::vector<int> starts;
  Ordinals device_starts;
};

/// The groups that the user names, and those whose parity is biased or whose number of ones is steady. All
/// ranks get rank 0's.
std::vector<BitGroup> telling_groups(const boundary::StructuredProblem& problem,
                                     const Distribution& frequencies, const Communicator& ranks);

class Scorer {
 public:
  /// Each bit gets at most so many groups, the first of those that bear on it.
  static constexpr std::size_t most_groups = 48;

  Scorer(int width, const std::vector<boundary::ScoredGroup>& groups);

  /// Also clears the bit in the rows, so that nothing which is counted from them can depend on it.
  const Scores& score(const ShotTable& shots, int bit, const Predictor& predictor);

  struct Group {
    Index first_word;
    Index end_word;
    /// A level is the count's parity if this is 0, and otherwise the count times this, in 65,536ths.
    int scale;
    int levels;
  };

 private:
  std::vector<Group> groups_;
  std::vector<std::vector<int>> groups_of_bit_;
  Kokkos::View<Group*, Space> device_groups_;
  /// For each group and each word of a row, the group's bits and then those that count as 1 where they are 0.
  Words masks_;
  Ordinals chosen_;
  Ordinals tables_;
  Scores scores_;
};

/// The distances from the commonest strings.
std::vector<boundary::ScoredGroup> peaks_among(const Distribution& frequencies, double shots);

}  // namespace kibu::solver
