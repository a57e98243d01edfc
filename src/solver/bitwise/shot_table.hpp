#pragma once

#include "kibu/communicator.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {

/// A score must not depend on a shot's own reading, so its weights come from the other folds.
inline constexpr int folds = 8;
/// Ranks share whole runs, and flips are spread evenly within each.
inline constexpr Index run_words = 64;

/// This rank's shots, both by row and by bit. The 64 rows of a word are of one fold, and the folds take
/// turns.
struct ShotTable {
  /// `copies[i]` shots of each string, in the order of `sorted`. Copy c goes to the fold that copy
  /// c % measured[i] has, so that a resample keeps the duplicates of a shot together.
  ShotTable(const PlainStrings& strings, const std::vector<int>& sorted, const std::vector<Index>& copies,
            const std::vector<Index>& measured, std::uint64_t seed, const Communicator& ranks);

  /// For each row the string that was read, or -1 where a fold has run out.
  std::vector<int> origins;
  /// Among the runs of all ranks.
  Index first_run = 0;
  PlainStrings rows;
  BitColumns columns;
  /// The rows that hold a shot.
  Words filled;

  Index words() const { return columns.stride; }
};

/// How many share a pass over so many words, and the words of one of them.
inline Index workers_for(Index words) {
  return on_host ? smaller<Index>(Space().concurrency(), words / 16 + 1) : words / 4 + 1;
}
KOKKOS_FORCEINLINE_FUNCTION Index first_word_of(Index worker, Index workers, Index words) {
  return words * worker / workers;
}

}  // namespace kibu::solver
