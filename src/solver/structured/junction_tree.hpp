// Exact inference in the network, given a reading. Every shot takes the same steps, so shots fill the lanes.
#pragma once

#include "response/factors.hpp"
#include "solver/device/repeatable.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/mixture.hpp"
#include "solver/structured/shot_vectors.hpp"

namespace kibu::solver {

/// Sums one bit out of a table. Cell 2s + x has the state s of the table's other bits, and x on this one.
struct TreeStep {
  int bit = 0;
  int states = 0;
  /// Where its states start among those of all steps.
  int first_state = 0;
  /// The slots of the factor on this bit alone, or -1.
  int evidence = -1;
  /// Messages that it multiplies: those of earlier steps first, then factors on several bits.
  int children = 0;
  int inputs = 0;
  int first_child = 0;
  /// For each state and input, the slots of its two cells.
  int first_input_slot = 0;
  /// The step that takes its message, and as which input.
  int parent = -1;
  int input_of_parent = 0;
};

/// A factor of the response. Given a reading, it is a message with a slot for each state of its prepared
/// bits.
struct TreeEvidence {
  int first_read;
  int reads;
  int states;
  int table;
  int slot;
};

struct TreeKernel {
  using Slots = WorkerItems<Floats>;

  Kokkos::View<TreeStep*, Space> steps;
  Kokkos::View<TreeEvidence*, Space> evidence;
  Ordinals read_bits;
  Kokkos::View<float*, Space> evidence_tables;
  Ordinals children;
  Ordinals input_slots;
  /// For each cell, the product of the network's tables that its step holds.
  Kokkos::View<float*, Space> potentials;
  /// A worker's slots: a message for each state, then P(bit = 1) for each, a scale for each step, the weight
  /// of each cell, and the evidence.
  int all_states = 0;
  int slots = 0;

  KOKKOS_FORCEINLINE_FUNCTION int chance_slots() const { return all_states; }
  KOKKOS_FORCEINLINE_FUNCTION int scale_slots() const { return 2 * all_states; }
  /// The scales are needed only until `collect` ends.
  KOKKOS_FORCEINLINE_FUNCTION int marginal_slots() const { return scale_slots(); }
  KOKKOS_FORCEINLINE_FUNCTION int weight_slots() const {
    return 2 * all_states + static_cast<int>(length(steps));
  }

  KOKKOS_INLINE_FUNCTION void read(const BitColumns& columns, Index first_shot, const Slots& slot) const {
    const auto bits_of = [&](int bit) {
      return static_cast<int>((columns.of(bit)[first_shot / 64] >> (first_shot % 64)) & 0xFFFF);
    };
    for (Index number = 0; number < length(evidence); ++number) {
      const TreeEvidence factor = evidence(number);
      const int* bits = &read_bits(factor.first_read);
      const float* table = &evidence_tables(factor.table);
      if (shot_lanes == 1 || factor.reads > 3) {
        for (int lane = 0; lane < shot_lanes; ++lane) {
          int reading = 0;
          for (int k = 0; k < factor.reads; ++k) reading |= ((bits_of(bits[k]) >> lane) & 1) << k;
          for (int state = 0; state < factor.states; ++state)
            slot[factor.slot + state][lane] = table[reading * factor.states + state];
        }
      } else {
        for (int reading = 0; reading < 1 << factor.reads; ++reading, table += factor.states) {
          int matching = -1;
          for (int k = 0; k < factor.reads; ++k) matching &= bits_of(bits[k]) ^ (((reading >> k) & 1) - 1);
          const Floats match = ones_at(matching);
          for (int state = 0; state < factor.states; ++state) {
            Floats& value = slot[factor.slot + state];
            store(value, reading == 0 ? match * table[state] : value + match * table[state]);
          }
        }
      }
    }
  }

  /// Sends the messages to the root, and gives each lane's log-likelihood; with `Likeliest`, that of its best
  /// source alone.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void collect(const Slots& slot, double* logs) const {
    // Keeps a cell that has underflowed from dividing zero by zero.
    const Floats floor = Floats::all(1e-36F);
    Exponents exponents{};
    Floats total = floor;
    Floats scale = floor;
    for (Index number = 0; number < length(steps); ++number) {
      const TreeStep step = steps(number);
      Floats common = Floats::all(1);
      for (int k = 0; k < step.children; ++k)
        common = common * slot[scale_slots() + children(step.first_child + k)];
      const Floats if_zero = step.evidence < 0 ? common : common * slot[step.evidence];
      const Floats if_one = step.evidence < 0 ? common : common * slot[step.evidence + 1];
      const int* input_slot = input_slots.data() + step.first_input_slot;
      const float* potential = &potentials(2 * step.first_state);
      total = Floats::all(0);
      for (int state = step.first_state; state < step.first_state + step.states; ++state, potential += 2) {
        Floats zero = if_zero * potential[0];
        Floats one = if_one * potential[1];
        for (int k = 0; k < step.inputs; ++k, input_slot += 2) {
          zero = zero * slot[input_slot[0]];
          one = one * slot[input_slot[1]];
        }
        const Floats both = zero + one + floor;
        const Floats message = Likeliest ? zero.at_least(one) + floor : both;
        store(slot[state], message);
        store(slot[chance_slots() + state], one / both);
        total = total + message;
      }
      scale = rescaling(total, exponents);
      store(slot[scale_slots() + number], scale);
    }
    const Floats mantissa = total * scale;
    for (int lane = 0; lane < shot_lanes; ++lane)
      logs[lane] = 0.6931471805599453 * exponents[lane] + ::logf(mantissa[lane]);
  }

  /// After `collect`: passes each lane's weight down from the root, and calls visit(step, state, zero, one)
  /// with the parts of it that fall on the state's two cells.
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void descend(const Slots& slot, const Floats& weights, Visit visit) const {
    store(slot[all_states - 1], weights);
    for (Index number = length(steps); number-- > 0;) {
      const TreeStep step = steps(number);
      for (int k = 0; k < step.children; ++k) {
        const TreeStep& child = steps(children(step.first_child + k));
        const int end = child.first_state + child.states;
        for (int state = child.first_state; state < end; ++state) store(slot[state], Floats::all(0));
      }
      const int* input_slot = input_slots.data() + step.first_input_slot;
      for (int state = step.first_state; state < step.first_state + step.states;
           ++state, input_slot += 2 * step.inputs) {
        const Floats& both = slot[state];
        const Floats one = both * slot[chance_slots() + state];
        const Floats zero = both - one;
        visit(step, state, zero, one);
        for (int k = 0; k < step.children; ++k) {
          store(slot[input_slot[2 * k]], slot[input_slot[2 * k]] + zero);
          store(slot[input_slot[2 * k + 1]], slot[input_slot[2 * k + 1]] + one);
        }
      }
    }
  }

  /// Adds each cell's posterior, times the lane's weight, to the cell's weight.
  KOKKOS_INLINE_FUNCTION void distribute(const Slots& slot, const Floats& weights) const {
    const int first = weight_slots();
    descend(slot, weights, [&](const TreeStep&, int state, const Floats& zero, const Floats& one) {
      store(slot[first + 2 * state], slot[first + 2 * state] + zero);
      store(slot[first + 2 * state + 1], slot[first + 2 * state + 1] + one);
    });
  }

  /// Leaves the posterior chance that bit k is 1 in slot `marginal_slots() + k`.
  KOKKOS_INLINE_FUNCTION void find_marginals(const Slots& slot) const {
    const int first = marginal_slots();
    for (Index bit = 0; bit < length(steps); ++bit) store(slot[first + bit], Floats::all(0));
    descend(slot, Floats::all(1), [&](const TreeStep& step, int, const Floats&, const Floats& one) {
      store(slot[first + step.bit], slot[first + step.bit] + one);
    });
  }

  /// After `collect`: sets the bits of one source of a lane's reading. `next_input` has an item for each
  /// step.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void draw(const Slots& slot, int lane, RandomStream& random,
                                   const WorkerItems<int>& next_input, std::uint64_t* string) const {
    for (Index number = length(steps); number-- > 0;) {
      const TreeStep& step = steps(number);
      const int state = step.parent < 0 ? step.first_state
                                        : input_slots(next_input[step.parent] + 2 * step.input_of_parent);
      const int value =
          (Likeliest ? 0.5F : random.uniform_float()) < slot[chance_slots() + state][lane] ? 1 : 0;
      next_input[number] = step.first_input_slot + 2 * step.inputs * (state - step.first_state) + value;
      string[step.bit >> 6] |= static_cast<std::uint64_t>(value) << (step.bit & 63);
    }
  }
};

/// The steps for one network's edges and one response.
class JunctionTree {
 public:
  JunctionTree(const Network& network, const std::vector<Factor>& whole_factors);

  Index cells() const { return 2 * Index{kernel_.all_states}; }
  /// Whether a reading leaves any bits dependent on each other, by edges or by the response.
  bool has_ties() const { return kernel_.all_states > static_cast<int>(steps_.size()); }
  const TreeKernel& kernel() const { return kernel_; }
  void set_tables(const Network& network);
  /// From the weights of the cells to those of 0 and 1 in each row of the network's tables.
  std::vector<double> family_weights(const double* cell_weights) const;
  /// The network's chance of each value of a group.
  std::vector<double> shares_of(const Network& network, const BitGroup& group) const;

 private:
  std::vector<double> potentials_of(const Network& network) const;

  TreeKernel kernel_;
  std::vector<TreeStep> steps_;
  std::vector<int> input_slots_;
  /// Each cell with each entry of the network's tables that it holds.
  std::vector<std::pair<int, int>> entries_;
  std::size_t table_entries_;
};

}  // namespace kibu::solver
