#pragma once

#include <optional>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"

namespace kibu {

/// How far an estimate has moved the marginals of single bits and of pairs towards the exact inverse's.
struct CorrectionMade {
  /// 0 is raw and 1 is the inverse; nothing where the two agree. It is that of the strong parities where they
  /// have moved less.
  std::optional<double> share;
  /// The mean square distance that is left, in units of one shot's variance.
  double left = 0;
  /// The expected number of misread bits in a shot.
  double misreads = 0;
  /// The chance of 1 of each bit that is read almost as a coin toss is.
  struct WeakBit {
    int bit;
    double estimated;
    double likeliest;
  };
  std::vector<WeakBit> weak_bits;
};

/// The `holders` have disjoint shares of the estimate.
CorrectionMade correction_made(const BitStrings& observed, const std::vector<double>& frequencies,
                               double shots, const Distribution& estimate, const std::vector<Block>& blocks,
                               const Communicator& holders);

}  // namespace kibu
