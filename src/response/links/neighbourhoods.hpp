#pragma once

// Which few bits must be inverted together for a product's estimate to have little bias. Each link passes on
// only a small part of an error, so a bit's readout is all but settled by those a few links away.

#include <optional>

#include "response/links/linked_cells.hpp"

namespace kibu {

class Neighbourhoods {
 public:
  /// Some of a product's bits, and all that are inverted with them, themselves included.
  struct Group {
    std::vector<int> own;
    std::vector<int> bits;
  };
  /// The product's weight is that of its groups, multiplied.
  struct Plan {
    std::vector<Group> groups;
    /// The likely bias from the links that are left out.
    double truncation_error = 0;
    /// Whether that is well within the standard error.
    bool is_close = false;
  };

  /// The cells must outlive it.
  Neighbourhoods(const LinkedCells& cells, double shots);

  /// Nothing if too many of the bits depend on each other.
  std::optional<Plan> plan_for(const std::vector<int>& bits);

 private:
  /// Typical sizes for one bit, over the prepared strings.
  struct Strengths {
    /// The inverse of its contrast.
    double gain = 1;
    /// The variance of its being misread in a shot, and the spread of that chance between strings.
    double variance = 0;
    double spread = 0;
    /// How much each neighbour changes the chance.
    std::vector<double> changes;
  };
  /// A bit on which the estimate of another one's spin depends.
  struct Cause {
    int bit;
    /// The bit whose link led here.
    int via;
    /// The weight of its prepared spin in the estimate, and the effect of its misreading on its followers.
    double spin = 0;
    double flag = 0;
    bool is_followed = false;
  };

  Strengths strengths_of(int bit) const;
  /// How much its misreading moves the estimate, and the bias from leaving it out.
  double effect_of(const Cause& cause) const;
  double bias_of(const Cause& cause) const;
  /// The bit itself, and then each cause after the one that led to it.
  const std::vector<Cause>& causes_of(int bit);
  /// The covariance of two spins' estimates for one prepared string, which is the bias of their product.
  double coupling_of(int a, int b);
  /// The least standard error that a parity can have.
  double noise_of(const std::vector<int>& bits) const;
  /// Fills in the group's bits, and returns the bias from leaving out the others.
  double surround(Group& group);
  std::optional<Plan> plan_joining(const std::vector<int>& bits, double least_coupling);

  const LinkedCells& cells_;
  double shots_;
  std::vector<Strengths> strengths_;
  /// Found on first use.
  std::vector<std::vector<Cause>> causes_;
};

}  // namespace kibu
