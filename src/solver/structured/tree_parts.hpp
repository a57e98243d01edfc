// A branch of the junction tree looks at only some bits, on which many readings agree. So the tree is cut
// into parts, and each part is worked out once for each distinct reading of the bits below its top: its
// cases. Its messages go up to all rows that have that case, and the sum of their weights comes back down.
#pragma once

#include "kibu/communicator.hpp"
#include "solver/structured/tree_pass.hpp"

namespace kibu::solver {

/// Where a part meets the one above it. The items of the upper part are its cases, or at the top the rows.
struct TreeCut {
  TreeMessage message;
  /// For each item above, its case below. Case 0 fills the last group of lanes, and one group more.
  const int* cases;
  /// For each case: the message, and the power of two that was taken out of it.
  float* messages;
  int* exponents;
  /// For each item above, the weight of each state.
  float* weights;
};
using TreeCuts = Kokkos::View<TreeCut*, Space>;

/// Reads and collects for the items from `first` on, and returns their exponents.
KOKKOS_INLINE_FUNCTION Exponents collect_part(const TreePass& pass, const TreeCuts& cuts, Index first,
                                              const TreeKernel::Slots& slot) {
  Exponents exponents{};
  for (Index number = 0; on_host && number < length(cuts); ++number) {
    const TreeCut cut = cuts(number);
    const TreeMessage& to = cut.message;
    const int* cases = cut.cases + first;
    rows_to_lanes([&](int lane) { return cut.messages + Index{cases[lane]} * to.states; }, to.states,
                  &slot[to.first_state]);
    store(slot[to.scale], Floats::all(1));
    for (int lane = 0; lane < shot_lanes; ++lane) {
      exponents[lane] += cut.exponents[cases[lane]];
      prefetch(cut.messages + Index{cases[lane + shot_lanes]} * to.states);
    }
  }
  pass.tree.read(pass.columns, first, slot);
  pass.tree.collect<false>(slot, exponents);
  return exponents;
}

/// Distributes, and leaves the weights for the parts below.
KOKKOS_INLINE_FUNCTION void distribute_part(const TreeKernel& tree, const TreeCuts& cuts, Index first,
                                            const TreeKernel::Slots& slot) {
  tree.distribute(slot);
  for (Index number = 0; number < length(cuts); ++number) {
    const TreeCut cut = cuts(number);
    const TreeMessage& from = cut.message;
    lanes_to_rows(&slot[from.first_state], from.states, cut.weights + first * from.states);
  }
}

/// For CPUs only: a GPU has more threads than there are rows, and would gain nothing. All ranks cut alike and
/// work out all cases, so that the result does not depend on their number.
class TreeParts {
 public:
  /// `own_rows` are this rank's places among the readings. The parts take at most about `bytes`.
  TreeParts(const JunctionTree& tree, const BitStrings& readings, const std::vector<int>& own_rows,
            double bytes);

  /// The steps that are left to the rows, and the parts just below them.
  const TreeKernel& top() const { return parts_.front().tree; }
  const TreeCuts& top_cuts() const { return parts_.front().cuts; }
  std::size_t size() const { return parts_.size(); }

  /// Before the rows' pass, whose slots it borrows: finds the messages.
  void collect(const TreePass& of_rows) const;
  /// After it: adds the weights of the lower parts' cells to the sums, from `first_cell` on.
  void distribute(const TreePass& of_rows, const PartialSums& sums, Index first_cell,
                  const Communicator& ranks) const;

 private:
  struct Part {
    int above = -1;
    Index cases = 0;
    TreeKernel tree;
    /// A reading for each case.
    BitColumns columns;
    TreeCuts cuts;

    /// Its own cut, and the memory behind that.
    TreeCut cut{};
    Ordinals cases_above;
    Kokkos::View<float*, Space> messages;
    Ordinals exponents;
    Kokkos::View<float*, Space> weights_above;
    /// The items above that have each case, and the sums of their weights.
    Ordinals user_starts;
    Ordinals users;
    Vector weights;
  };

  static Part part_below(int above, const TreeStep& top, Index cases, std::vector<int> cases_above);

  /// Each comes after the one above it.
  std::vector<Part> parts_;
};

}  // namespace kibu::solver
