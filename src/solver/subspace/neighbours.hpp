#pragma once

#include <optional>

#include <KokkosSparse_CrsMatrix.hpp>

#include "solver/subspace/keys.hpp"

namespace kibu::solver {

using Costs = Kokkos::View<std::uint8_t*, Space>;

using SparseMatrix = KokkosSparse::CrsMatrix<float, int, Vector::device_type, void, std::size_t>;

/// Each row of a search's matrix is padded to a multiple of this by repeating its last index.
inline constexpr int entry_group = 4;

/// Finds every pair of a query and a key with
///     handicaps(query) + sum over digits of costs[digit][query's value][key's value]  <=  limits(key).
/// The sum saturates at 255, so a limit of 255 accepts everything.
struct NeighbourSearch {
  /// Similar queries should be adjacent: a batch of them walks the trie together.
  Keys queries;
  Costs handicaps;
  /// Queries from this one on find nothing.
  Index live_queries = 0;
  /// Sorted and distinct.
  Keys keys;
  Costs limits;
  Costs costs;
  /// Pairs that come within this of a limit below 255 are far; all others are near.
  int far_margin = 0;

  double max_entries = 0;
  double max_bytes = 0;
};

/// Each has a row for each query, with its keys in ascending order and no values yet.
struct Neighbours {
  SparseMatrix near;
  SparseMatrix far;
};

/// Nothing if they exceed a maximum.
std::optional<Neighbours> find_neighbours(const NeighbourSearch& search);

}  // namespace kibu::solver
