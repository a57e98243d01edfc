#pragma once

#include <array>

#include "solver/bitwise/shot_table.hpp"

namespace kibu::solver {

/// The levels of a prediction, and the most of any score.
inline constexpr int score_levels = 128;

/// The least-squares prediction of each of some adjacent bits from the others. It finds conserved numbers,
/// signed or not, and collective order, without being told of them.
class Predictor {
 public:
  /// The work grows with the cube of this, so a wider register has several.
  static constexpr int most_bits = 160;
  /// A level is the sum of a table's entries over the bytes of a row, divided by this.
  static constexpr int level_scale = 256;

  /// `first` is a multiple of 8.
  Predictor(const ShotTable& shots, int first, int end, const Communicator& ranks);

  int first_byte() const { return first_ / 8; }
  int bytes() const { return (size_ + 6) / 8; }
  /// For each fold and each byte, what each of its values adds to the level of the bit's prediction.
  std::vector<int> tables_for(int bit) const;
  /// Takes account of the bit's new values.
  void update(int bit);

 private:
  /// Bits count as +1 and -1, and the last variable is the constant 1. These are, for each fold, the sums of
  /// one variable times each, over the shots of the other folds.
  std::vector<double> products_with(int variable);
  void include(int variable, const std::vector<double>& products, int known);

  const ShotTable& shots_;
  const Communicator& ranks_;
  int first_;
  int size_;
  /// For each fold, the inverse of the matrix of those products.
  std::array<std::vector<double>, folds> precisions_;
  /// The products of all pairs in one fold's matrix, which give the range of a prediction.
  std::vector<double> gram_;
  Ordinals disagreements_;
};

}  // namespace kibu::solver
