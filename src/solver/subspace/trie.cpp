#include "solver/subspace/neighbours.hpp"

namespace kibu::solver {
namespace {

/// Visits the nodes whose first key is i, deepest first, as visit(begin, end, next key outside, limit).
template <class Visit>
KOKKOS_INLINE_FUNCTION void nodes_from(Index i, int digits, const Ordinals& shared, const Costs& limits,
                                       Visit visit) {
  int limit = limits(i);
  Index next = i + 1;
  for (int end = digits; end > shared(i);) {
    for (; shared(next) >= end; ++next) limit = larger<int>(limit, limits(next));
    const int begin = larger(shared(next), shared(i));
    visit(begin, end, next, limit);
    end = begin;
  }
}

}  // namespace

Trie build_trie(const Keys& keys, const Costs& limits) {
  const Index count = keys.size();
  // The digits that a key shares with the one before; zero at both ends.
  const auto shared = zeros<Ordinals>("kibu::trie::shared", count + 1);
  run_kernel(
      "kibu::trie::shared", Range(1, count),
      KOKKOS_LAMBDA(Index i) { shared(i) = keys.shared_digits(keys.key(i - 1), keys.key(i)); });
  const auto first_node = zeros<Ordinals>("kibu::trie::first", count + 1);
  run_kernel(
      "kibu::trie::count", Range(0, count), KOKKOS_LAMBDA(Index i) {
        nodes_from(i, keys.digits, shared, limits, [&](int, int, Index, int) { ++first_node(i); });
      });
  auto trie = uninitialized<Trie>("kibu::trie", exclusive_scan(first_node));
  run_kernel(
      "kibu::trie::fill", Range(0, count), KOKKOS_LAMBDA(Index i) {
        int node = first_node(i + 1);
        nodes_from(i, keys.digits, shared, limits, [&](int begin, int end, Index next, int limit) {
          const int slot = (begin << keys.digit_bits) + keys.digit(keys.key(i), begin);
          trie(--node) = {static_cast<std::uint32_t>(slot << 8 | limit), first_node(next),
                          static_cast<int>(i), static_cast<std::uint16_t>(begin),
                          static_cast<std::uint16_t>(end)};
        });
      });
  return trie;
}

}  // namespace kibu::solver
