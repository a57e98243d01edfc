#include "solver/bitwise/flips.hpp"

#include <algorithm>
#include <cmath>

namespace kibu::solver {
namespace {

/// As `nearly_certain`, for all such leaves together.
constexpr double certain_pool = 3;
/// In standard errors: beyond this, what was carried is no noise and is given back.
constexpr double real_carry = 1.5;

/// Narrows a leaf's mask, within one run, to the rows that flip.
struct ChoiceKernel {
  Words masks;
  BitColumns columns;
  int bit;
  /// For each leaf, the share of its zeros that flip, or minus that of its ones.
  Vector chances;
  Index first_run;
  std::uint64_t seed;

  KOKKOS_INLINE_FUNCTION void operator()(Index item) const {
    const Index leaf = item % length(chances);
    const Index run = item / length(chances);
    const double chance = magnitude(chances(leaf));
    const std::uint64_t zeros = chances(leaf) > 0 ? ~0ULL : 0;
    std::uint64_t* mask = masks.data() + leaf * columns.stride;
    double due = RandomStream(seed + leaf, first_run + run).uniform();
    for (Index word = run * run_words; word < smaller((run + 1) * run_words, columns.stride); ++word) {
      std::uint64_t left = mask[word] & (columns.of(bit)[word] ^ zeros);
      mask[word] = 0;
      for (; left != 0 && due + chance * bit_count(left) >= 1; left &= left - 1) {
        due += chance;
        if (due < 1) continue;
        due -= 1;
        mask[word] |= left & (0 - left);
      }
      due += chance * bit_count(left);
    }
  }
};

void write_bit(const Words& masks, Index leaves, const BitColumns& columns, const PlainStrings& rows,
               int bit) {
  run_kernel(
      "kibu::bitwise::flip", Range(0, columns.stride), KOKKOS_LAMBDA(Index word) {
        std::uint64_t values = columns.of(bit)[word];
        for (Index leaf = 0; leaf < leaves; ++leaf) values ^= masks(leaf * columns.stride + word);
        columns.words(bit * columns.stride + word) = values;
        std::uint64_t* own = &rows.words(64 * word * rows.stride + bit / 64);
        for (Index k = 0, stride = rows.stride; k < 64; ++k)
          own[k * stride] |= (values >> k & 1U) << bit % 64;
      });
}

}  // namespace

std::vector<double> true_shares(const std::vector<Leaf>& leaves, Rates rates, Carried& carried) {
  std::vector<double> shares;
  shares.reserve(leaves.size());
  for (const Leaf& leaf : leaves) shares.push_back((leaf.ones / leaf.shots - rates.up) / rates.contrast());
  for (const int certain : {0, 1}) {
    const double rate = certain == 0 ? rates.up : rates.down;
    const double variance = rate * (1 - rate) / (rates.contrast() * rates.contrast());
    std::vector<std::size_t> pool;
    double exceptions = 0;
    double shots = 0;
    for (std::size_t k = 0; k < leaves.size(); ++k) {
      const double own = (certain == 0 ? shares[k] : 1 - shares[k]) * leaves[k].shots;
      if (own >= smaller(nearly_certain * std::sqrt(variance * leaves[k].shots), leaves[k].shots / 2))
        continue;
      pool.push_back(k);
      exceptions += own;
      shots += leaves[k].shots;
    }
    const double error = std::sqrt(variance * shots);
    if (exceptions < certain_pool * error) {
      // A calibration that overstates a rate leaves a debt which is no noise, and no other bit's to pay.
      carried.shots += larger(exceptions, -certain_pool * error);
      carried.variance += error * error;
      const bool is_real = carried.shots > real_carry * std::sqrt(carried.variance);
      exceptions = is_real ? smaller(carried.shots, certain_pool * error) : 0;
      carried.shots -= exceptions;
    }
    for (const std::size_t k : pool) shares[k] = std::abs(certain - exceptions / shots);
  }
  for (double& share : shares) share = std::clamp(share, 0.0, 1.0);
  return shares;
}

void flip_to(const std::vector<double>& shares, const std::vector<Leaf>& leaves, const Words& masks,
             const ShotTable& shots, int bit, std::uint64_t seed) {
  std::vector<double> chances(leaves.size());
  for (std::size_t k = 0; k < leaves.size(); ++k) {
    const double missing = shares[k] * leaves[k].shots - leaves[k].ones;
    chances[k] = missing / larger(missing > 0 ? leaves[k].shots - leaves[k].ones : leaves[k].ones, 1.0);
  }
  const auto count = static_cast<Index>(leaves.size());
  run_kernel("kibu::bitwise::choose", Range(0, count * ((shots.words() + run_words - 1) / run_words)),
             ChoiceKernel{masks, shots.columns, bit,
                          borrowed("kibu::bitwise::chances", chances.data(), chances.size()), shots.first_run,
                          seed});
  write_bit(masks, count, shots.columns, shots.rows, bit);
}

void invert(const ShotTable& shots, int bit) { write_bit(shots.filled, 1, shots.columns, shots.rows, bit); }

}  // namespace kibu::solver
