#include "solver/bitwise/shot_table.hpp"

#include <algorithm>
#include <array>

namespace kibu::solver {
namespace {

void copy_rows(const PlainStrings& strings, const Ordinals& origins, const Words& rows, const Words& filled) {
  run_kernel(
      "kibu::bitwise::deal", over(filled), KOKKOS_LAMBDA(Index word) {
        filled(word) = 0;
        for (Index row = 64 * word; row < 64 * word + 64; ++row) {
          const int origin = origins(row);
          for (Index part = 0; part < strings.stride; ++part)
            rows(row * strings.stride + part) = origin < 0 ? 0 : strings.at(origin)[part];
          filled(word) |= std::uint64_t{origin < 0 ? 0U : 1U} << (row % 64);
        }
      });
}

}  // namespace

ShotTable::ShotTable(const PlainStrings& strings, const std::vector<int>& sorted,
                     const std::vector<Index>& copies, const std::vector<Index>& measured, std::uint64_t seed,
                     const Communicator& ranks) {
  std::array<Index, folds> sizes{};
  for (std::size_t place = 0; place < sorted.size(); ++place) {
    const int string = sorted[place];
    for (Index copy = 0; copy < copies[string]; ++copy) {
      const auto fold = RandomStream(seed + place, copy % larger<Index>(measured[string], 1)).seed() % folds;
      const Index turn = sizes[fold]++;
      const auto row = static_cast<std::size_t>((turn / 64 * folds + fold) * 64 + turn % 64);
      if (row >= origins.size()) origins.resize((turn / 64 + 1) * folds * 64, -1);
      origins[row] = string;
    }
  }
  const auto all_rows = static_cast<Index>(origins.size());
  const Index runs = (all_rows / 64 + run_words - 1) / run_words;
  const auto first_row_of = [&](Index rank) {
    return smaller(runs * rank / ranks.size() * run_words * 64, all_rows);
  };
  first_run = first_row_of(ranks.rank()) / (64 * run_words);
  origins = {origins.begin() + first_row_of(ranks.rank()), origins.begin() + first_row_of(ranks.rank() + 1)};

  columns = BitColumns(strings, origins);
  rows = strings;
  rows.words = uninitialized<Words>("kibu::bitwise::rows", 64 * words() * strings.stride);
  filled = uninitialized<Words>("kibu::bitwise::filled", words());
  copy_rows(strings, borrowed("kibu::bitwise::origins", origins.data(), origins.size()), rows.words, filled);
}

}  // namespace kibu::solver
