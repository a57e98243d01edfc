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
  /// The slot of the factor that brings its message into the range of floats.
  int scale = 0;
  /// The slots of the factor on this bit alone, or -1.
  int evidence = -1;
  /// Messages that it multiplies: those of earlier steps first, then factors on several bits.
  int children = 0;
  int inputs = 0;
  int first_child = 0;
  /// For each state and input, the slots of its two cells.
  int first_input_slot = 0;
  /// The bits that its states are of.
  int first_separator = 0;
  /// The step that takes its message.
  int parent = -1;
};

/// The slots of a step's message.
struct TreeMessage {
  int first_state;
  int states;
  int scale;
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
  Kokkos::View<TreeMessage*, Space> children;
  Ordinals input_slots;
  Ordinals separators;
  /// For each cell, the product of the network's tables that its step holds.
  Kokkos::View<float*, Space> potentials;
  /// A worker's slots: a message for each state, then P(bit = 1) for each, a scale for each step, and the
  /// evidence. Some kernels have one for the weight of each cell after those.
  int all_states = 0;
  int width = 0;
  int message_slots = 0;

  KOKKOS_FORCEINLINE_FUNCTION int chance_slots() const { return all_states; }
  KOKKOS_FORCEINLINE_FUNCTION int scale_slots() const { return 2 * all_states; }
  /// The scales are needed only until `collect` ends.
  KOKKOS_FORCEINLINE_FUNCTION int marginal_slots() const { return scale_slots(); }
  KOKKOS_FORCEINLINE_FUNCTION int weight_slots() const { return message_slots; }
  int slots(bool with_weights) const { return message_slots + (with_weights ? 2 * all_states : 0); }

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

  /// Sends the messages towards the root, and adds what their scales take out to the exponents. With
  /// `Likeliest` they hold the best source alone.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void collect(const Slots& slot, Exponents& exponents) const {
    // Keeps a cell that has underflowed from dividing zero by zero.
    const Floats floor = Floats::all(1e-36F);
    for (Index number = 0; number < length(steps); ++number) {
      const TreeStep step = steps(number);
      Floats common = Floats::all(1);
      for (int k = 0; k < step.children; ++k) common = common * slot[children(step.first_child + k).scale];
      const Floats if_zero = step.evidence < 0 ? common : common * slot[step.evidence];
      const Floats if_one = step.evidence < 0 ? common : common * slot[step.evidence + 1];
      const int* input_slot = input_slots.data() + step.first_input_slot;
      const float* potential = &potentials(2 * step.first_state);
      Floats total = Floats::all(0);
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
      store(slot[step.scale], rescaling(total, exponents));
    }
  }

  /// For the whole tree, where no likelihood is wanted.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void collect(const Slots& slot) const {
    Exponents exponents{};
    collect<Likeliest>(slot, exponents);
  }

  /// The slot of the root's message, and later of the weight that it passes down.
  KOKKOS_FORCEINLINE_FUNCTION int root_slot() const { return all_states - 1; }

  KOKKOS_FORCEINLINE_FUNCTION double log_likelihood(const Slots& slot, const Exponents& exponents,
                                                    int lane) const {
    return 0.6931471805599453 * exponents[lane] +
           ::logf(slot[root_slot()][lane] * slot[scale_slots() + width - 1][lane]);
  }

  /// After `collect`, with weights in place of the last step's message: passes them down, and calls
  /// visit(step, state, zero, one) with the parts that fall on the state's two cells. Each message's slot
  /// then holds the weight of its state.
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void descend(const Slots& slot, Visit visit) const {
    for (Index number = length(steps); number-- > 0;) {
      const TreeStep step = steps(number);
      for (int k = 0; k < step.children; ++k) {
        const TreeMessage child = children(step.first_child + k);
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

  /// Descends, and adds to each cell's weight.
  KOKKOS_INLINE_FUNCTION void distribute(const Slots& slot) const {
    const int first = weight_slots();
    descend(slot, [&](const TreeStep&, int state, const Floats& zero, const Floats& one) {
      store(slot[first + 2 * state], slot[first + 2 * state] + zero);
      store(slot[first + 2 * state + 1], slot[first + 2 * state + 1] + one);
    });
  }

  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void for_cells(Visit visit) const {
    for (Index number = 0; number < length(steps); ++number) {
      const int end = 2 * (steps(number).first_state + steps(number).states);
      for (int cell = 2 * steps(number).first_state; cell < end; ++cell) visit(cell);
    }
  }
  KOKKOS_INLINE_FUNCTION void clear_weights(const Slots& slot) const {
    for_cells([&](int cell) { store(slot[weight_slots() + cell], Floats::all(0)); });
  }
  /// Adds up the lanes of each cell's weight.
  KOKKOS_INLINE_FUNCTION void add_weights(const Slots& slot, double* cell_weights) const {
    for_cells([&](int cell) {
      double total = 0;
      for (int lane = 0; lane < shot_lanes; ++lane) total += slot[weight_slots() + cell][lane];
      cell_weights[cell] += on_grid(total);
    });
  }

  /// Leaves the posterior chance that bit k is 1 in slot `marginal_slots() + k`.
  KOKKOS_INLINE_FUNCTION void find_marginals(const Slots& slot) const {
    const int first = marginal_slots();
    for (Index bit = 0; bit < length(steps); ++bit) store(slot[first + bit], Floats::all(0));
    store(slot[root_slot()], Floats::all(1));
    descend(slot, [&](const TreeStep& step, int, const Floats&, const Floats& one) {
      store(slot[first + step.bit], slot[first + step.bit] + one);
    });
  }

  /// After `collect`: draws a source in each lane, of the reading in the lane that `readings` names. `words`
  /// receives their bits, and must be clear.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void draw(const Slots& slot, const Bits32& readings, LaneRandoms randoms,
                                   const WorkerItems<Bits32>& words) const {
    constexpr int lanes = simd_lanes<float>;
    for (Index number = length(steps); number-- > 0;) {
      const TreeStep step = steps(number);
      Bits32 states = Bits32::all(0);
      for (int k = 0; 1 << k < step.states; ++k) {
        const int bit = separators(step.first_separator + k);
        KIBU_UNROLL
        for (int part = 0; part < shot_registers; ++part)
          states.registers[part] |= (words[bit / 32U].registers[part] >> (bit % 32U) & 1U) << k;
      }
      KIBU_UNROLL
      for (int part = 0; part < shot_registers; ++part) {
        float chances[lanes];
        KIBU_UNROLL
        for (int lane = part * lanes; lane < (part + 1) * lanes; ++lane)
          chances[lane % lanes] =
              slot[chance_slots() + step.first_state + Index{states[lane]}][static_cast<int>(readings[lane])];
        const Simd<float> level = Likeliest ? Simd<float>{} + 0.5F : randoms.uniform(part);
        const Simd<std::uint32_t> none{};
        words[step.bit / 32U].registers[part] |=
            level < same_bits<Simd<float>>(chances) ? none + (1U << (step.bit % 32U)) : none;
      }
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
  /// Each comes before its parent.
  const std::vector<TreeStep>& steps() const { return steps_; }
  /// The bits of the reading that a step looks at.
  const std::vector<int>& read_by(int step) const { return read_by_steps_[step]; }
  /// The kernel for some of the steps alone, in ascending order. It shares the tables.
  TreeKernel kernel_for(const std::vector<int>& steps) const;
  void set_tables(const Network& network);
  /// From the weights of the cells to those of 0 and 1 in each row of the network's tables.
  std::vector<double> family_weights(const double* cell_weights) const;
  /// The network's chance of each value of a group.
  std::vector<double> shares_of(const Network& network, const BitGroup& group) const;

 private:
  std::vector<double> potentials_of(const Network& network) const;

  TreeKernel kernel_;
  std::vector<TreeStep> steps_;
  std::vector<std::vector<TreeEvidence>> evidence_of_steps_;
  std::vector<std::vector<int>> read_by_steps_;
  std::vector<int> input_slots_;
  /// Each cell with each entry of the network's tables that it holds.
  std::vector<std::pair<int, int>> entries_;
  std::size_t table_entries_;
};

}  // namespace kibu::solver
