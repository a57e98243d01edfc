// The exact posterior of each law's value, for readings whose bits flip together by crosstalk or by edges.
// It is the discrete Fourier transform of the posterior means of z^(number of ones) at the roots of unity z.
// Each root takes a pass through the junction tree, so this is kept for tables that no longer change.
#pragma once

#include "solver/structured/expect_kernel.hpp"

namespace kibu::solver {

struct ExactCountKernel {
  /// A smaller chance may be the transform's rounding, which a large factor would magnify.
  static constexpr float resolution = 1e-5F;
  static constexpr float next_to_nothing = 1e-30F;
  static constexpr float full_turn = 6.2831853F;

  TreePass pass;
  LawTables laws;
  CountWindows windows;

  // The messages' slots hold the real parts, and those of the cells' weights hold the rest.
  KOKKOS_FORCEINLINE_FUNCTION int imaginary_slots() const { return pass.tree.weight_slots(); }
  KOKKOS_FORCEINLINE_FUNCTION int residue_slots() const { return imaginary_slots() + pass.tree.all_states; }

  struct Complex {
    Floats real;
    Floats imaginary;
  };

  KOKKOS_FORCEINLINE_FUNCTION Complex times(const Complex& z, const TreeKernel::Slots& slot,
                                            int state) const {
    const Floats real = slot[state];
    const Floats imaginary = slot[imaginary_slots() + state];
    return {z.real * real - z.imaginary * imaginary, z.real * imaginary + z.imaginary * real};
  }

  /// After `collect`: leaves the mean of exp(i angle ones) in the root's slots.
  KOKKOS_INLINE_FUNCTION void send_phases(const TreeKernel::Slots& slot, Index law, float angle) const {
    const TreeKernel& tree = pass.tree;
    const float cosine = ::cosf(angle);
    const float sine = ::sinf(angle);
    for (Index number = 0; number < length(tree.steps); ++number) {
      const TreeStep step = tree.steps(number);
      const bool counts = laws.law_of_bit(step.bit) == law;
      const int* input_slot = tree.input_slots.data() + step.first_input_slot;
      for (int state = step.first_state; state < step.first_state + step.states;
           ++state, input_slot += 2 * step.inputs) {
        const Floats chance = slot[tree.chance_slots() + state];
        Complex zero{Floats::all(1) - chance, Floats::all(0)};
        Complex one{chance * (counts ? cosine : 1.0F), chance * (counts ? sine : 0.0F)};
        for (int k = 0; k < step.children; ++k) {
          zero = times(zero, slot, input_slot[2 * k]);
          one = times(one, slot, input_slot[2 * k + 1]);
        }
        store(slot[state], zero.real + one.real);
        store(slot[imaginary_slots() + state], zero.imaginary + one.imaginary);
      }
    }
  }

  /// The chance of each number of ones, modulo `values`.
  KOKKOS_INLINE_FUNCTION void find_residues(const TreeKernel::Slots& slot, Index law, int values) const {
    const int root = pass.tree.root_slot();
    const float share = 1 / static_cast<float>(values);
    for (int value = 0; value < values; ++value) store(slot[residue_slots() + value], Floats::all(share));
    for (int k = 1; 2 * k <= values; ++k) {
      send_phases(slot, law, full_turn * share * static_cast<float>(k));
      // Each root stands for its conjugate too.
      const float weight = 2 * k == values ? share : 2 * share;
      for (int value = 0; value < values; ++value) {
        const float angle = full_turn * share * static_cast<float>(k * value % values);
        Floats& residue = slot[residue_slots() + value];
        store(residue, residue + slot[root] * (weight * ::cosf(angle)) +
                           slot[imaginary_slots() + root] * (weight * ::sinf(angle)));
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void fill_windows(const TreeKernel::Slots& slot, Index number,
                                           Index first_row) const {
    const LawTables::Place law = laws.places(number);
    const int values = law.value_mask == 1 ? 2 : smaller(law.bits + 1, int{law_window});
    find_residues(slot, number, values);
    Floats mean = Floats::all(0);
    for (int place = 0; place < law.bits; ++place)
      mean = mean + slot[pass.tree.marginal_slots() + laws.bits(law.first_bit + place)];
    for (int lane = 0; lane < shot_lanes && first_row + lane < windows.rows; ++lane) {
      const int centre = static_cast<int>(::rintf(mean[lane]));
      const int first = larger(0, smaller(centre - values / 2, law.bits + 1 - values));
      windows.firsts(number * windows.rows + first_row + lane) = first;
      for (int k = 0; k < law_window; ++k) {
        const float chance = k < values ? slot[residue_slots() + (first + k) % values][lane] : 0;
        windows.chances(windows.place(number, first_row + lane, k)) =
            chance < resolution ? float{next_to_nothing} : chance;
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const TreeKernel::Slots slot = pass.slots_of(worker);
    for (Index first = worker * shot_lanes; first < windows.rows; first += pass.workers * shot_lanes) {
      pass.tree.read(pass.columns, first, slot);
      pass.tree.collect<false>(slot);
      pass.tree.find_marginals(slot);
      for (Index number = 0; number < laws.size(); ++number) fill_windows(slot, number, first);
    }
  }
};

}  // namespace kibu::solver
