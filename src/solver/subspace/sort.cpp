#include "solver/subspace/sort.hpp"

#include <utility>

namespace kibu::solver {
namespace {

/// Each thread counts, and then places, one run of the input.
void radix_pass(const Words& values, const Indices& order, int shift, const Words& new_values,
                const Indices& new_order) {
  const Index count = length(values);
  const Index runs = smaller<Index>(Space().concurrency(), count / 512 + 1);
  const Index each = (count + runs - 1) / runs;
  const auto places = uninitialized<Indices>("kibu::sort::places", 256 * runs);
  Kokkos::parallel_for(
      "kibu::sort::count", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int counts[256] = {};
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i)
          ++counts[(values(i) >> shift) & 255];
        for (Index byte = 0; byte < 256; ++byte) places(byte * runs + run) = counts[byte];
      });
  exclusive_scan(places);
  Kokkos::parallel_for(
      "kibu::sort::place", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int next[256];
        for (Index byte = 0; byte < 256; ++byte) next[byte] = static_cast<int>(places(byte * runs + run));
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i) {
          const int place = next[(values(i) >> shift) & 255]++;
          new_values(place) = values(i);
          new_order(place) = order(i);
        }
      });
}

Words word_of(const Keys& keys, Index word, const Indices& order) {
  auto values = uninitialized<Words>("kibu::sort::word", length(order));
  Kokkos::parallel_for(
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
  for (int byte = first_byte; byte <= last_byte; ++byte) {
    radix_pass(values, order, 8 * byte, other_values, other_order);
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
