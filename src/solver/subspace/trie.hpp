#pragma once

#include "solver/subspace/keys.hpp"

namespace kibu::solver {

using Costs = Kokkos::View<std::uint8_t*, Space>;

/// A run of digits that some consecutive sorted keys share.
struct TrieNode {
  /// The first digit as a row of a cost table, `(begin << digit_bits) + value`, above 8 bits holding the
  /// largest limit of any key below the node.
  std::uint32_t slot_and_limit;
  /// The next node outside this one's subtree.
  int skip;
  /// The first key below the node.
  int key;
  std::uint16_t begin;
  std::uint16_t end;

  KOKKOS_FORCEINLINE_FUNCTION std::uint32_t slot() const { return slot_and_limit >> 8; }
  KOKKOS_FORCEINLINE_FUNCTION int limit() const { return static_cast<int>(slot_and_limit & 255); }
};

using Trie = Kokkos::View<TrieNode*, Space>;

/// The compressed trie of distinct sorted keys, in preorder: fewer than two nodes a key.
Trie build_trie(const Keys& keys, const Costs& limits);

}  // namespace kibu::solver
