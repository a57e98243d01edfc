#include <utility>

#include "solver/subspace/keys.hpp"

namespace kibu::solver {
namespace {

/// A GPU needs many short runs, and each has a count for every value of a digit.
constexpr int radix_bits = on_host ? 8 : 4;
constexpr Index radix = Index{1} << radix_bits;
constexpr Index shortest_sorted_run = 2 * radix;

/// Each thread counts, and then places, one run of the input. `places` has a digit's worth for each.
void radix_pass(const Words& values, const Indices& order, int shift, const Indices& places,
                const Words& new_values, const Indices& new_order) {
  const Index count = length(values);
  const Index runs = length(places) / radix;
  const Index each = (count + runs - 1) / runs;
  run_kernel(
      "kibu::sort::count", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int counts[radix] = {};
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i)
          ++counts[(values(i) >> shift) % radix];
        for (Index digit = 0; digit < radix; ++digit) places(digit * runs + run) = counts[digit];
      });
  exclusive_scan<false>(places);
  run_kernel(
      "kibu::sort::place", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int next[radix];
        for (Index digit = 0; digit < radix; ++digit)
          next[digit] = static_cast<int>(places(digit * runs + run));
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i) {
          const int place = next[(values(i) >> shift) % radix]++;
          new_values(place) = values(i);
          new_order(place) = order(i);
        }
      });
}

Words word_of(const Keys& keys, Index word, const Indices& order) {
  auto values = uninitialized<Words>("kibu::sort::word", length(order));
  run_kernel(
      "kibu::sort::word", over(order), KOKKOS_LAMBDA(Index i) { values(i) = keys.key(order(i))[word]; });
  return values;
}

struct FirstOfItsKind {
  Keys sorted;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const {
    return i == 0 || sorted.shared_digits(sorted.key(i - 1), sorted.key(i)) < sorted.digits;
  }
};

}  // namespace

void radix_sort(Words& values, Indices& order, int first_byte, int last_byte) {
  auto other_values = uninitialized<Words>("kibu::sort::values", length(values));
  auto other_order = uninitialized<Indices>("kibu::sort::order", length(values));
  const Index runs = smaller<Index>(Space().concurrency(), length(values) / shortest_sorted_run + 1);
  const auto places = uninitialized<Indices>("kibu::sort::places", radix * runs);
  for (int shift = 8 * first_byte; shift < 8 * (last_byte + 1); shift += radix_bits) {
    radix_pass(values, order, shift, places, other_values, other_order);
    std::swap(values, other_values);
    std::swap(order, other_order);
  }
}

Indices sorted_order(const Keys& keys) {
  Indices order = counting(keys.size());
  for (Index word = keys.stride - 1; word >= 0; --word) {
    const auto used_bits =
        static_cast<int>(smaller<Index>(64, Index{keys.digits} * keys.digit_bits - 64 * word));
    Words values = word_of(keys, word, order);
    radix_sort(values, order, (64 - used_bits) / 8, 7);
  }
  return order;
}

Keys sorted_unique(const Keys& keys) {
  const Keys sorted = pick(keys, sorted_order(keys));
  return pick(sorted, select(sorted.size(), FirstOfItsKind{sorted}));
}

}  // namespace kibu::solver
