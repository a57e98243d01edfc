// The laws on the device. A junction tree cannot afford to count, but given a reading few bits are in doubt,
// and they are nearly independent. So the number of ones is taken to follow from each bit's own posterior,
// until the tables are settled (count_kernel.hpp).
#pragma once

#include "solver/structured/junction_tree.hpp"

namespace kibu::solver {

/// Only numbers this near to that of the bits' likeliest values are followed.
inline constexpr int law_reach = 6;
inline constexpr int law_window = 2 * law_reach + 1;

/// For each law and row, the posterior of the number of ones under the network alone.
struct CountWindows {
  Index rows = 0;
  Index laws = 0;
  Kokkos::View<float*, Space> chances;
  /// The number that the first chance is for.
  Ordinals firsts;

  KOKKOS_FORCEINLINE_FUNCTION Index place(Index law, Index row, int k) const {
    // Adjacent GPU threads take adjacent rows.
    return on_host ? (row * laws + law) * law_window + k : (law * law_window + k) * rows + row;
  }
};

struct LawTables {
  struct Place {
    int first_bit;
    int bits;
    int first_value;
    /// From a number of ones to its value.
    int value_mask;
  };

  void assign(const std::vector<LawFactor>& laws, int width);

  Kokkos::View<Place*, Space> places;
  Ordinals bits;
  Vector factors;
  /// For each bit, its law or -1.
  Ordinals law_of_bit;

  KOKKOS_FORCEINLINE_FUNCTION Index size() const { return length(places); }
  KOKKOS_FORCEINLINE_FUNCTION static bool allows(const Place& law, int ones) {
    return ones >= 0 && ones <= law.bits;
  }
  KOKKOS_FORCEINLINE_FUNCTION double factor(const Place& law, int ones) const {
    return allows(law, ones) ? factors(law.first_value + (ones & law.value_mask)) : 0;
  }
  KOKKOS_INLINE_FUNCTION int ones_in(const Place& law, const std::uint64_t* string) const {
    int ones = 0;
    for (int k = 0; k < law.bits; ++k) ones += bit_of(string, bits(law.first_bit + k));
    return ones;
  }

  /// After `TreeKernel::find_marginals`: fills the windows of the rows in the lanes.
  KOKKOS_INLINE_FUNCTION void count(const TreeKernel::Slots& slot, int marginal_slots, Index first_row,
                                    const CountWindows& windows) const {
    const Floats zero = Floats::all(0);
    const Floats one = Floats::all(1);
    for (Index number = 0; number < size(); ++number) {
      const Place law = places(number);
      Floats chances[law_window];
      KIBU_UNROLL
      for (int k = 0; k < law_window; ++k) chances[k] = k == law_reach ? one : zero;
      Floats likeliest = zero;
      for (int place = 0; place < law.bits; ++place) {
        const Floats marginal = slot[marginal_slots + bits(law.first_bit + place)];
        const Floats is_set = Floats::generate(
            [&](int k) { return marginal.registers[k] > 0.5F ? Simd<float>{} + 1 : Simd<float>{}; });
        const Floats up = (marginal - is_set).at_least(zero);
        const Floats down = (is_set - marginal).at_least(zero);
        const Floats stay = one - up - down;
        likeliest = likeliest + is_set;
        Floats below = zero;
        KIBU_UNROLL
        for (int k = 0; k < law_window; ++k) {
          const Floats here = chances[k];
          chances[k] = here * stay + below * up + (k + 1 < law_window ? chances[k + 1] : zero) * down;
          below = here;
        }
      }
      Floats total = Floats::all(1e-30F);
      KIBU_UNROLL
      for (int k = 0; k < law_window; ++k)
        total = total + (chances[k] = chances[k].at_least(Floats::all(1e-30F)));
      for (int lane = 0; lane < shot_lanes && first_row + lane < windows.rows; ++lane) {
        windows.firsts(number * windows.rows + first_row + lane) =
            static_cast<int>(likeliest[lane]) - law_reach;
        KIBU_UNROLL
        for (int k = 0; k < law_window; ++k)
          windows.chances(windows.place(number, first_row + lane, k)) = chances[k][lane] / total[lane];
      }
    }
  }

  /// The factor by which a law changes a row's likelihood.
  KOKKOS_INLINE_FUNCTION double mean_factor(const CountWindows& windows, Index number, Index row) const {
    const Place law = places(number);
    const int first = windows.firsts(number * windows.rows + row);
    double mean = 0;
    for (int k = 0; k < law_window; ++k)
      mean += windows.chances(windows.place(number, row, k)) * factor(law, first + k);
    return mean;
  }
};

}  // namespace kibu::solver
