#include "solver/bitwise/scores.hpp"

#include <algorithm>

namespace kibu::solver {
namespace {

/// Unless there are few, a longer group is beside too many others to tell them apart.
constexpr std::size_t longest_check = 8;
constexpr std::size_t few_groups = 12;

/// Takes the 64 rows of a word.
struct ScoreKernel {
  PlainStrings rows;
  int bit;
  int first_byte;
  int bytes;
  Ordinals tables;
  Kokkos::View<Scorer::Group*, Space> groups;
  Words masks;
  Ordinals chosen;
  Flags levels;

  KOKKOS_INLINE_FUNCTION void predict(Index word) const {
    const int* __restrict__ table = &tables(word % folds * bytes * 256);
    const auto* text = reinterpret_cast<const std::uint8_t*>(rows.at(64 * word)) + first_byte;
    std::uint8_t* __restrict__ level = &levels(64 * word);
    const Index step = 8 * rows.stride;
    constexpr int together = 8;
    for (int first = 0; first < 64; first += together, text += together * step) {
      int sums[together] = {};
      for (Index byte = 0; byte < bytes; ++byte) {
        KIBU_UNROLL
        for (int k = 0; k < together; ++k) sums[k] += table[256 * byte + text[k * step + byte]];
      }
      KIBU_UNROLL
      for (int k = 0; k < together; ++k) {
        level[first + k] =
            static_cast<std::uint8_t>(smaller(larger(sums[k], 0) / Predictor::level_scale, score_levels - 1));
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void count(Index word, int number, std::uint8_t* __restrict__ level) const {
    const Scorer::Group group = groups(number);
    const std::uint64_t* __restrict__ mask = &masks(2 * rows.stride * number);
    const std::uint64_t* __restrict__ row = rows.at(64 * word);
    const Index stride = rows.stride;
    for (int k = 0; k < 64; ++k, row += stride) {
      int ones = 0;
      for (Index part = group.first_word; part < group.end_word; ++part)
        ones += bit_count((row[part] ^ mask[2 * part + 1]) & mask[2 * part]);
      level[k] = static_cast<std::uint8_t>(group.scale == 0 ? ones % 2 : ones * group.scale >> 16);
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index word) const {
    std::uint64_t* own = &rows.words(64 * word * rows.stride + bit / 64);
    const std::uint64_t others = ~(std::uint64_t{1} << bit % 64);
    for (Index k = 0, stride = rows.stride; k < 64; ++k) own[k * stride] &= others;
    predict(word);
    for (Index k = 0; k < length(chosen); ++k)
      count(word, chosen(k), &levels((k + 1) * rows.size() + 64 * word));
  }
};

}  // namespace

Scorer::Scorer(int width, const std::vector<boundary::ScoredGroup>& groups) : groups_of_bit_(width) {
  const std::size_t stride = BitStrings(width).stride();
  std::vector<std::uint64_t> masks(2 * stride * groups.size());
  const auto offer = [&](int bit, int number) {
    std::vector<int>& own = groups_of_bit_[bit];
    if (own.size() < most_groups && std::find(own.begin(), own.end(), number) == own.end())
      own.push_back(number);
  };
  for (const boundary::ScoredGroup& group : groups) {
    const auto number = static_cast<int>(groups_.size());
    std::uint64_t* mask = &masks[2 * stride * number];
    for (const int bit : group.bits) mask[Index{2} * (bit / 64)] |= std::uint64_t{1} << bit % 64;
    for (const int bit : group.inverted) mask[2 * (bit / 64) + 1] |= std::uint64_t{1} << bit % 64;
    for (const int bit : group.bits) offer(bit, number);
    const auto size = static_cast<int>(group.bits.size());
    const int levels = group.is_parity ? 2 : smaller(size + 1, score_levels);
    const auto [lowest, highest] = std::minmax_element(group.bits.begin(), group.bits.end());
    groups_.push_back(
        {*lowest / 64, *highest / 64 + 1, group.is_parity ? 0 : ((levels - 1) << 16) / size, levels});
  }
  // Whether a broken check is this bit's doing shows in the checks beside it.
  const auto is_check = [&](const BitGroup& group) {
    return groups.size() <= few_groups ? group.bits.size() < groups_of_bit_.size()
                                       : group.is_parity && group.bits.size() <= longest_check;
  };
  const std::vector<std::vector<int>> holding = groups_of_bit_;
  for (int bit = 0; bit < width; ++bit) {
    for (const int own : holding[bit]) {
      for (std::size_t k = 0; is_check(groups[own]) && k < groups[own].bits.size(); ++k) {
        for (const int other : holding[groups[own].bits[k]]) {
          if (is_check(groups[other])) offer(bit, other);
        }
      }
    }
  }
  device_groups_ = to_device("kibu::bitwise::groups", groups_);
  masks_ = to_device("kibu::bitwise::masks", masks);
}

const Scores& Scorer::score(const ShotTable& shots, int bit, const Predictor& predictor) {
  const std::vector<int>& chosen = groups_of_bit_[bit];
  // The first bin counts all shots.
  scores_.starts = {1 + shots.rows.width, 1 + shots.rows.width + score_levels};
  for (const int number : chosen) scores_.starts.push_back(scores_.starts.back() + groups_[number].levels);
  refill(scores_.device_starts, "kibu::bitwise::starts", scores_.starts);
  refill(chosen_, "kibu::bitwise::chosen", chosen);
  refill(tables_, "kibu::bitwise::tables", predictor.tables_for(bit));
  const Index size = (length(chosen_) + 1) * shots.rows.size();
  if (length(scores_.levels) < size) scores_.levels = uninitialized<Flags>("kibu::bitwise::levels", size);
  run_kernel("kibu::bitwise::score", Range(0, shots.words()),
             ScoreKernel{shots.rows, bit, predictor.first_byte(), predictor.bytes(), tables_, device_groups_,
                         masks_, chosen_, scores_.levels});
  return scores_;
}

}  // namespace kibu::solver
