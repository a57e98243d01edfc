#include <algorithm>

#include "solver/subspace/keys.hpp"

namespace kibu::solver {
namespace {

/// Sorted columns are dealt in runs, because the search gains from similar neighbours.
constexpr Index columns_in_run = 64;
/// A string this many times as frequent as the mean has far more entries than most, and is dealt by itself.
constexpr double heavy_frequency = 3;

struct Owned {
  Flags flags;
  KOKKOS_INLINE_FUNCTION bool operator()(Index j) const { return flags(j) != 0; }
};

Indices heaviest_first(const std::vector<double>& frequencies) {
  std::vector<Index> heavy;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    if (frequencies[i] * static_cast<double>(frequencies.size()) >= heavy_frequency)
      heavy.push_back(static_cast<Index>(i));
  }
  std::stable_sort(heavy.begin(), heavy.end(),
                   [&](Index a, Index b) { return frequencies[a] > frequencies[b]; });
  return to_device("kibu::shares::heavy", heavy);
}

}  // namespace

Indices own_share(const Keys& columns, const Keys& observed, const std::vector<double>& frequencies,
                  CyclicPartition partition) {
  const auto owned = uninitialized<Flags>("kibu::shares::owned", columns.size());
  run_kernel(
      "kibu::shares::runs", Range(0, (length(owned) + columns_in_run - 1) / columns_in_run),
      KOKKOS_LAMBDA(Index run) {
        const std::uint8_t own = partition.owns(run) ? 1 : 0;
        for (Index j = run * columns_in_run; j < smaller(length(owned), (run + 1) * columns_in_run); ++j)
          owned(j) = own;
      });
  const Indices heavy = find(columns, pick(observed, heaviest_first(frequencies)));
  run_kernel(
      "kibu::shares::heavy", over(heavy), KOKKOS_LAMBDA(Index turn) {
        if (heavy(turn) >= 0) owned(heavy(turn)) = partition.owns(turn) ? 1 : 0;
      });
  return select(columns.size(), Owned{owned});
}

}  // namespace kibu::solver
