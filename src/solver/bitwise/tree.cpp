// All leaves of a level split in one launch. Only the smaller child's rows are counted, since the other's
// histogram is what remains of its parent's.
#include "solver/bitwise/tree.hpp"

#include <algorithm>
#include <cmath>

#include "core/ranks/all_ranks.hpp"
#include "solver/device/simd.hpp"

namespace kibu::solver {
namespace {

KOKKOS_FORCEINLINE_FUNCTION void add_count(int& target, int count) {
  if constexpr (shared_writes) {
    Kokkos::atomic_add(&target, count);
  } else {
    target += count;
  }
}

struct SplitKernel {
  /// Rows are counted in batches, with a byte for each bit's count.
  static constexpr int batch = on_host ? 255 : 127;

  PlainStrings rows;
  BitColumns columns;
  Words filled;
  int bit;
  Flags levels;
  Ordinals starts;
  Kokkos::View<Tree::Split*, Space> splits;
  Words masks;
  Index workers;
  /// A CPU's workers have a copy each, and clear it themselves.
  Ordinals counts;

  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t low_side(const Tree::Split& split, Index word) const {
    if (split.feature < rows.width) return ~columns.of(split.feature)[word];
    const auto* packs =
        reinterpret_cast<const BytePack*>(&levels((split.feature - rows.width) * rows.size() + 64 * word));
    std::uint64_t low = 0;
    for (int k = 0; k < 64 / simd_lanes<std::uint8_t>; ++k)
      low |= at_most(packs[k], split.threshold) << (k * simd_lanes<std::uint8_t>);
    return low;
  }

  KOKKOS_INLINE_FUNCTION void count(const int* __restrict__ listed, int size, int* __restrict__ bins) const {
    add_count(bins[0], size);
    const Index stride = rows.stride;
    for (Index part = 0; part < stride; ++part) {
      const std::uint64_t* words = rows.words.data() + part;
      BitCounters ones;
      for (int k = 0; k < size; ++k) ones.add(words[listed[k] * stride]);
      const auto places = static_cast<int>(smaller<Index>(64, rows.width - 64 * part));
      for (int place = 0; place < places; ++place) add_count(bins[1 + 64 * part + place], ones.at(place));
    }
    for (Index score = 0; score + 1 < length(starts); ++score) {
      const std::uint8_t* level = levels.data() + score * rows.size();
      int* own = bins + starts(score);
      for (int k = 0; k < size; ++k) add_count(own[level[listed[k]]], 1);
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const Index words = columns.stride;
    const Index begin = first_word_of(worker, workers, words);
    const Index end = first_word_of(worker + 1, workers, words);
    const int bins = starts(length(starts) - 1);
    int* histograms = &counts(on_host ? worker * 2 * bins * length(splits) : 0);
    const std::uint64_t* readings = columns.of(bit);
    for (Index bin = 0; on_host && bin < Index{2} * bins * length(splits); ++bin) histograms[bin] = 0;
    for (Index number = 0; number < length(splits); ++number) {
      const Tree::Split split = splits(number);
      std::uint64_t* moved = masks.data() + split.child * words;
      std::uint64_t* parent = masks.data() + larger(split.leaf, 0) * words;
      for (Index word = begin; word < end; ++word) {
        if (split.leaf < 0) {
          moved[word] = filled(word);
          continue;
        }
        moved[word] =
            parent[word] == 0 ? 0 : parent[word] & (low_side(split, word) ^ (split.moves_low ? 0 : ~0ULL));
        parent[word] ^= moved[word];
      }
      for (int reading = 0; reading < 2; ++reading, histograms += bins) {
        int listed[batch];
        int size = 0;
        for (Index word = begin; word < end; ++word) {
          std::uint64_t left = moved[word] & (reading == 0 ? ~readings[word] : readings[word]);
          if (size + bit_count(left) > batch) {
            count(listed, size, histograms);
            size = 0;
          }
          for (; left != 0; left &= left - 1)
            listed[size++] = static_cast<int>(64 * word + trailing_zeros(left));
        }
        if (size > 0) count(listed, size, histograms);
      }
    }
  }
};

/// Splitting a leaf that may be certain costs so many times more. Elsewhere a chance split does no harm, but
/// there it would keep a few misreadings as true.
constexpr double certainty_premium = 3;

/// Finds the best split of a leaf.
class SplitSearch {
 public:
  SplitSearch(const double* histogram, int bins, Rates rates, double cost)
      : zeros_(histogram),
        ones_(histogram + bins),
        whole_{zeros_[0] + ones_[0], ones_[0]},
        lowest_(larger(rates.up, 1e-9)),
        highest_(smaller(1 - rates.down, 1 - 1e-9)),
        share_(share_of(whole_)),
        likelihood_(log_likelihood(whole_)) {
    const bool may_be_certain = is_near(lowest_, +1) || is_near(highest_, -1);
    best_.gain = may_be_certain ? certainty_premium * cost : cost;
  }

  /// Its `child` is negative if there is none.
  Tree::Split among(int width, const std::vector<int>& starts) {
    const double naming = std::log(width);
    for (int bit = 0; bit < width; ++bit)
      offer({whole_.shots - zeros_[1 + bit] - ones_[1 + bit], whole_.ones - ones_[1 + bit]}, bit, 0, naming);
    for (std::size_t score = 0; score + 1 < starts.size(); ++score) {
      Leaf low;
      for (int bin = starts[score]; bin < starts[score + 1]; ++bin) {
        if (zeros_[bin] + ones_[bin] == 0) continue;
        low = {low.shots + zeros_[bin] + ones_[bin], low.ones + ones_[bin]};
        offer(low, width + static_cast<int>(score), bin - starts[score], 0);
      }
    }
    return best_;
  }

 private:
  /// The nearest share of ones that readout can give.
  double share_of(Leaf leaf) const { return smaller(larger(leaf.ones / leaf.shots, lowest_), highest_); }
  bool is_near(double bound, int side) const {
    return side * (whole_.ones - bound * whole_.shots) <
           nearly_certain * std::sqrt(bound * (1 - bound) * whole_.shots);
  }
  double log_likelihood(Leaf leaf) const {
    const double share = share_of(leaf);
    return leaf.ones * std::log(share) + (leaf.shots - leaf.ones) * std::log(1 - share);
  }

  void offer(Leaf low, int feature, int threshold, double naming) {
    const Leaf high{whole_.shots - low.shots, whole_.ones - low.ones};
    // Pearson's statistic bounds the gain, and dismisses most splits without a logarithm.
    const double low_excess = low.ones - share_ * low.shots;
    const double high_excess = high.ones - share_ * high.shots;
    if (low.shots == 0 || high.shots == 0 ||
        low_excess * low_excess * high.shots + high_excess * high_excess * low.shots <=
            (best_.gain + naming) * share_ * (1 - share_) * low.shots * high.shots)
      return;
    const double gain = log_likelihood(low) + log_likelihood(high) - likelihood_ - naming;
    if (gain > best_.gain) best_ = {0, 0, feature, threshold, low.shots < high.shots, gain};
  }

  const double* zeros_;
  const double* ones_;
  Leaf whole_;
  double lowest_;
  double highest_;
  double share_;
  double likelihood_;
  Tree::Split best_{0, -1, 0, 0, false, 0};
};

}  // namespace

Tree::Tree(const ShotTable& shots, const Communicator& ranks)
    : shots_(shots),
      ranks_(ranks),
      masks_(uninitialized<Words>("kibu::bitwise::leaves", most_leaves * shots.words())) {}

std::vector<double> Tree::apply(const std::vector<Split>& splits, int bit, const Scores& scores) {
  const Index workers = workers_for(shots_.words());
  const auto size = static_cast<Index>(std::size_t{2} * scores.starts.back() * splits.size());
  const Index all = size * (on_host ? workers : 1);
  if (length(counts_) < all) counts_ = uninitialized<Ordinals>("kibu::bitwise::counts", 2 * all);
  if (length(splits_) == 0) splits_ = uninitialized<decltype(splits_)>("kibu::bitwise::splits", most_leaves);
  const Ordinals counts = slice(counts_, 0, all);
  auto listed = splits_;
  refill(listed, "kibu::bitwise::splits", splits);
  if (!on_host) fill(counts, 0);
  run_kernel("kibu::bitwise::split", Range(0, workers),
             SplitKernel{shots_.rows, shots_.columns, shots_.filled, bit, scores.levels, scores.device_starts,
                         listed, masks_, workers, counts});
  host_counts_.resize(all);
  copy_to_host(counts, host_counts_.data());
  std::vector<double> sums(size);
  for (Index first = 0; first < all; first += size) {
    for (Index bin = 0; bin < size; ++bin) sums[bin] += host_counts_[first + bin];
  }
  ranks_.sum(sums.data(), sums.size());
  return sums;
}

std::vector<Leaf> Tree::grow(int bit, const Scores& scores, Rates rates, double cost) {
  const int bins = scores.starts.back();
  std::vector<Histogram> histograms;
  for (std::vector<Split> splits{{-1, 0, 0, 0, false, 0}}; !splits.empty();) {
    const std::vector<double> counted = apply(splits, bit, scores);
    std::vector<Split> next;
    const auto consider = [&](int leaf) {
      Split split =
          SplitSearch(histograms[leaf].data(), bins, rates, cost).among(shots_.rows.width, scores.starts);
      split.leaf = leaf;
      if (split.child == 0) next.push_back(split);
    };
    auto first = counted.begin();
    for (const Split& split : splits) {
      histograms.emplace_back(first, first + Index{2} * bins);
      consider(split.child);
      for (int bin = 0; bin < 2 * bins && split.leaf >= 0; ++bin) histograms[split.leaf][bin] -= first[bin];
      if (split.leaf >= 0) consider(split.leaf);
      first += Index{2} * bins;
    }
    std::stable_sort(next.begin(), next.end(),
                     [](const Split& a, const Split& b) { return a.gain > b.gain; });
    next.resize(std::min(next.size(), most_leaves - histograms.size()));
    for (std::size_t k = 0; k < next.size(); ++k) next[k].child = static_cast<int>(histograms.size() + k);
    // Ranks may round a gain differently.
    splits = from_rank(ranks_, 0, std::move(next));
  }
  std::vector<Leaf> leaves;
  leaves.reserve(histograms.size());
  for (const Histogram& histogram : histograms)
    leaves.push_back({histogram[0] + histogram[bins], histogram[bins]});
  return leaves;
}

}  // namespace kibu::solver
