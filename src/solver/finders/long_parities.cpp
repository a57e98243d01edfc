// Finding a biased parity of any length is learning parity with noise.
//
// 1. Only the bits that the network cannot predict are searched.
// 2. A Walsh transform gives the bias of every parity of a few bits. More bits take the steps of Blum,
//    Kalai and Wasserman (BKW): the XOR of two shots that agree on some bits no longer depends on those, at
//    the price of squaring the bias. Once the rest of a parity is known, another transform gives its part
//    among them.
// 3. Each find climbs to the strongest parity near it, and stays if all shots confirm it and strings drawn
//    from the network do not have it.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/ranks/all_ranks.hpp"
#include "solver/device/repeatable.hpp"
#include "solver/finders/finders.hpp"
#include "solver/finders/parity_basis.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {
namespace {

/// Each costs the caller a factor and a check.
constexpr std::size_t most_long_parities = 32;
/// About twice as many as show the faintest parity worth having, in a single transform.
constexpr double searched_shots = 32768;
/// Leaving out a bit whose parents foretell more of its sign than this keeps at least that share of a bias.
constexpr double free_below = 0.35;
/// A transform of 4 MB takes a few milliseconds, and the smallest is one stage of the Kronecker product.
constexpr int most_walsh_bits = 19;
constexpr int least_walsh_bits = 4;
/// A BKW step aims at as many pairs as cost about one transform. They show a bias of 0.1, or of 0.3 after two
/// steps; a third step would need 0.55, which no parity of that many bits keeps through readout.
constexpr double wanted_pairs = 1 << 18;
constexpr int most_bkw_steps = 2;
/// With fewer pairs than this, a further step on a full list is the more sensitive.
constexpr double fewest_pairs = 4096;
/// Enough to complete a parity, whose bias at that step is the root of one that was seen.
constexpr Index completing_items = 1 << 15;
/// Bounds the time on wide data.
constexpr int most_windows = 6;
/// Drawing damps a fainter parity by less than a few hundredths.
constexpr double faintest_long_parity = 0.05;
/// A parity this strong counts even where the shots repeat so much that many parities are biased.
constexpr double evident_long_parity = 0.25;
/// Their mean parities are off by 0.01.
constexpr Index network_draws = 8192;

/// Up to 63 of the free bits, of a shot or of a parity.
using Packed = std::uint64_t;

/// The standard deviations that the largest of 2^bits normal numbers seldom passes.
double chance_level(int bits) { return std::sqrt(2 * std::log(2.0) * bits); }

/// The items' parities that stand out among those of `bits` bits from `first`, when each is added to the
/// parity `known` of lower bits. The strongest comes first.
std::vector<Packed> walsh_peaks(const Words& items, Packed known, int first, int bits) {
  const auto sums = zeros<Vector>("kibu::parities::sums", Index{1} << bits);
  run_kernel(
      "kibu::parities::tally", over(items), KOKKOS_LAMBDA(Index i) {
        const auto cell = static_cast<Index>(items(i) >> first) & (length(sums) - 1);
        Kokkos::atomic_add(&sums(cell), bit_count(items(i) & known) % 2 == 0 ? 1.0 : -1.0);
      });
  // By Parseval's theorem this is the mean square of the transform. It is a whole number, so any order of
  // adding gives the same.
  double power = run_reduction(
      "kibu::parities::power", over(sums), KOKKOS_LAMBDA(Index i, double& sum) { sum += sums(i) * sums(i); });
  std::vector<Block> hadamards(bits);
  for (int bit = 0; bit < bits; ++bit) {
    hadamards[bit].qubits = {bit};
    hadamards[bit].matrix = {1, 1, 1, -1};
  }
  KroneckerProduct(hadamards).apply(sums);
  // The empty parity is no part of the noise.
  const double empty = to_host(slice(sums, 0, 1)).front();
  power = std::max(power - std::ldexp(empty * empty, -bits), 0.0);
  const double limit = std::min(chance_level(bits) * std::sqrt(power),
                                std::max(chance_level(bits) * std::sqrt(static_cast<double>(length(items))),
                                         evident_long_parity * static_cast<double>(length(items))));
  const Indices chosen = select(
      length(sums), KOKKOS_LAMBDA(Index i) { return magnitude(sums(i)) > limit; });
  const std::vector<Index> cells = to_host(chosen);
  const std::vector<double> values = to_host(gather(sums, chosen));
  std::vector<std::pair<double, Packed>> ranked;
  ranked.reserve(cells.size());
  for (std::size_t k = 0; k < cells.size(); ++k)
    ranked.emplace_back(-std::abs(values[k]), known | static_cast<Packed>(cells[k]) << first);
  std::sort(ranked.begin(), ranked.end());
  std::vector<Packed> peaks(ranked.size());
  std::transform(ranked.begin(), ranked.end(), peaks.begin(), [](const auto& peak) { return peak.second; });
  return peaks;
}

/// The first that are linearly independent.
std::vector<Packed> independent_masks(const std::vector<Packed>& masks) {
  std::vector<Packed> kept;
  std::vector<Packed> rows;
  for (std::size_t k = 0; k < masks.size() && kept.size() < most_long_parities; ++k) {
    Packed rest = masks[k];
    for (const Packed row : rows) rest = std::min(rest, rest ^ row);
    if (rest == 0) continue;
    rows.push_back(rest);
    kept.push_back(masks[k]);
  }
  return kept;
}

/// A BKW step: the XORs of unequal items that agree on their highest `bits` bits, which start at `first`.
std::vector<Packed> matched_pairs(const std::vector<Packed>& items, int first, int bits) {
  std::vector<int> ends((std::size_t{1} << bits) + 1);
  for (const Packed item : items) ++ends[(item >> first) + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Packed> sorted(items.size());
  for (const Packed item : items) sorted[ends[item >> first]++] = item;
  // A bucket far above the mean size is a peak of the distribution, and would flood the list.
  const std::size_t partners = 2 * (items.size() >> bits) + 4;
  std::vector<Packed> pairs;
  pairs.reserve(static_cast<std::size_t>(wanted_pairs));
  for (std::size_t a = 0; a < sorted.size(); ++a) {
    const std::size_t end = std::min<std::size_t>(ends[sorted[a] >> first], a + 1 + partners);
    for (std::size_t b = a + 1; b < end; ++b) {
      if (sorted[a] != sorted[b]) pairs.push_back(sorted[a] ^ sorted[b]);
    }
  }
  return pairs;
}

/// The most bits on which that many random items still give that many pairs.
int bits_leaving(double pairs, double items) {
  const double bits = std::log2(std::max(items * items / 2 / pairs, 1.0));
  return std::clamp(static_cast<int>(std::lround(bits)), least_walsh_bits, most_walsh_bits);
}

/// The bits that all steps together can search.
int bkw_reach(double items) {
  int bits = most_walsh_bits;
  for (int step = 1; step < most_bkw_steps; ++step) {
    const int matched = bits_leaving(wanted_pairs, items);
    bits += matched;
    items *= std::ldexp(items / 2, -matched);
  }
  return bits + bits_leaving(wanted_pairs, items);
}

/// Independent parities that are biased among items of `bits` bits.
std::vector<Packed> bkw_parities(std::vector<Packed> items, int bits) {
  struct Step {
    std::vector<Packed> items;
    int bits;
  };
  std::vector<Step> steps;
  while (bits > most_walsh_bits) {
    const auto count = static_cast<double>(items.size());
    const int usual = bits_leaving(wanted_pairs, count);
    const int excess = bits - most_walsh_bits;
    const int matched = excess > bits_leaving(fewest_pairs, count)
                            ? usual
                            : std::min(std::max(usual, excess), bits - least_walsh_bits);
    bits -= matched;
    std::vector<Packed> pairs = matched_pairs(items, bits, matched);
    steps.push_back({std::exchange(items, std::move(pairs)), matched});
  }
  std::vector<Packed> masks = independent_masks(
      walsh_peaks(borrowed("kibu::parities::items", items.data(), items.size()), 0, 0, bits));
  for (auto step = steps.rbegin(); step != steps.rend(); bits += step->bits, ++step) {
    const Words some = borrowed("kibu::parities::items", step->items.data(),
                                std::min<std::size_t>(step->items.size(), completing_items));
    // A parity may lie wholly among the matched bits.
    std::vector<Packed> whole = walsh_peaks(some, 0, bits, step->bits);
    for (const Packed mask : masks) {
      const std::vector<Packed> peaks = walsh_peaks(some, mask, bits, step->bits);
      if (!peaks.empty()) whole.push_back(peaks.front());
    }
    masks = independent_masks(whole);
  }
  return masks;
}

/// Those that their parents hardly foretell. The network says how well in each case, and the shots how often.
std::vector<int> free_bits(const Network& network, const BitStrings& strings,
                           const std::vector<int>& sample) {
  // Enough for shares that are right to a few hundredths.
  const std::size_t looked_at = std::min<std::size_t>(sample.size(), 512);
  std::vector<int> bits;
  for (int bit = 0; bit < network.width(); ++bit) {
    double foretold = 0;
    for (std::size_t k = 0; k < looked_at; ++k) {
      const std::size_t row = network.starts[bit] + strings.value_of(sample[k], network.parents[bit]);
      foretold += std::abs(1 - 2 * network.ones[row]);
    }
    if (foretold < free_below * static_cast<double>(looked_at)) bits.push_back(bit);
  }
  return bits;
}

/// Searches windows of the free bits, which overlap by half unless there would be too many.
Cliques parities_among(const std::vector<int>& free, const BitStrings& strings,
                       const std::vector<int>& sample) {
  const auto count = static_cast<int>(free.size());
  const int span = std::min(count, bkw_reach(static_cast<double>(sample.size())));
  const int windows = std::min(most_windows, 1 + (2 * (count - span) + span - 1) / span);
  Cliques sets;
  for (int window = 0; window < windows; ++window) {
    const auto first = free.begin() + (count - span) * window / std::max(windows - 1, 1);
    const std::vector<int> bits(first, first + span);
    std::vector<Packed> items(sample.size());
    for (std::size_t k = 0; k < items.size(); ++k) items[k] = strings.value_of(sample[k], bits);
    for (Packed mask : bkw_parities(std::move(items), span)) {
      sets.emplace_back();
      for (; mask != 0; mask &= mask - 1) sets.back().push_back(bits[trailing_zeros(mask)]);
    }
  }
  return sets;
}

/// Shots on the host, with a word for one bit of 64 of them.
class ParityColumns {
 public:
  ParityColumns(const BitStrings& strings, const std::vector<int>& sample)
      : shots_(static_cast<Index>(sample.size())),
        stride_((shots_ + 63) / 64),
        words_(to_host(BitColumns(PlainStrings::borrowing(strings), sample).words)) {}

  /// Strings drawn from a network, each bit after its parents.
  explicit ParityColumns(const Network& network)
      : shots_(network_draws), stride_(shots_ / 64), words_(stride_ * network.width()) {
    std::vector<bool> drawn(network.width());
    std::vector<int> open(network.width());
    std::iota(open.begin(), open.end(), 0);
    while (!open.empty()) {
      const int bit = open.back();
      const std::vector<int>& parents = network.parents[bit];
      const auto awaited =
          std::find_if(parents.begin(), parents.end(), [&](int other) { return !drawn[other]; });
      if (awaited != parents.end()) {
        open.push_back(*awaited);
        continue;
      }
      if (!drawn[bit]) draw(network, bit);
      drawn[bit] = true;
      open.pop_back();
    }
  }

  double bias(const std::vector<int>& set) const { return bias_with(parities(set), {}); }

  /// Adds the best of the moves to the set while that strengthens it by more than a standard error.
  std::vector<int> climbed(std::vector<int> set, const Cliques& moves) const {
    for (;;) {
      const std::vector<std::uint64_t> odd = parities(set);
      double best = bias_with(odd, {}) + 1 / std::sqrt(static_cast<double>(shots_));
      const std::vector<int>* chosen = nullptr;
      for (const std::vector<int>& move : moves) {
        const double reached = bias_with(odd, move);
        if (reached <= best) continue;
        best = reached;
        chosen = &move;
      }
      if (chosen == nullptr) return set;
      set = parity_sum(set, *chosen);
    }
  }

 private:
  void draw(const Network& network, int bit) {
    RandomStream random(0, bit);
    const std::vector<int>& parents = network.parents[bit];
    for (Index shot = 0; shot < shots_; ++shot) {
      int row = network.starts[bit];
      for (std::size_t k = 0; k < parents.size(); ++k)
        row += bit_of(&words_[parents[k] * stride_], static_cast<int>(shot)) << k;
      words_[bit * stride_ + shot / 64] |= std::uint64_t{random.uniform() < network.ones[row] ? 1U : 0U}
                                           << (shot % 64);
    }
  }

  void add_columns(std::vector<std::uint64_t>& odd, const std::vector<int>& set) const {
    for (const int bit : set) {
      const std::uint64_t* column = &words_[bit * stride_];
      for (std::uint64_t& word : odd) word ^= *column++;
    }
  }

  std::vector<std::uint64_t> parities(const std::vector<int>& set) const {
    std::vector<std::uint64_t> odd(stride_);
    add_columns(odd, set);
    return odd;
  }

  double bias_with(std::vector<std::uint64_t> odd, const std::vector<int>& set) const {
    add_columns(odd, set);
    Index count = 0;
    for (const std::uint64_t word : odd) count += bit_count(word);
    return std::abs(1 - 2 * static_cast<double>(count) / static_cast<double>(shots_));
  }

  Index shots_;
  Index stride_;
  std::vector<std::uint64_t> words_;
};

double bias_in_all(const Distribution& frequencies, const std::vector<int>& set) {
  BitStrings mask(frequencies.width(), 1);
  for (const int bit : set) mask.flip(0, bit);
  double mean = 0;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    std::uint64_t common = 0;
    for (std::size_t word = 0; word < mask.stride(); ++word)
      common ^= mask.words(0)[word] & frequencies.strings.words(i)[word];
    mean += (1 - 2 * (bit_count(common) % 2)) * frequencies.values[i];
  }
  return std::abs(mean);
}

/// The bias that none of the parities of that many bits reaches by chance. Repeated shots raise it.
double least_bias(const Distribution& frequencies, double shots, int bits) {
  // A standard deviation beyond the level that chance seldom passes.
  const double level = chance_level(bits) + 1;
  const double power = std::inner_product(frequencies.values.begin(), frequencies.values.end(),
                                          frequencies.values.begin(), -std::ldexp(1.0, -frequencies.width()));
  return std::max({faintest_long_parity, level / std::sqrt(shots),
                   std::min(level * std::sqrt(std::max(power, 0.0)), evident_long_parity)});
}

Cliques search_long_parities(const Distribution& frequencies, double shots, const Network& network) {
  const std::vector<int> sample = shuffled_shots(frequencies.values, std::min(shots, searched_shots));
  const std::vector<int> free = free_bits(network, frequencies.strings, sample);
  if (free.size() < least_walsh_bits) return {};
  const Cliques found = parities_among(free, frequencies.strings, sample);
  if (found.empty()) return {};

  Cliques moves;
  for (int bit = 0; bit < network.width(); ++bit) {
    moves.push_back({bit});
    if (network.parents[bit].empty()) continue;
    moves.push_back(network.family(bit));
    std::sort(moves.back().begin(), moves.back().end());
  }
  const ParityColumns read(frequencies.strings, sample);
  const ParityColumns drawn(network);
  const int searched = std::min(static_cast<int>(free.size()), bkw_reach(static_cast<double>(sample.size())));
  const double least = least_bias(frequencies, shots, searched);
  // The network's own parities count as known, so that no two finds differ by just those.
  ParityBasis basis(network.width());
  for (const std::vector<int>& move : moves) {
    if (drawn.bias(move) > free_below) basis.add(move);
  }
  std::vector<std::pair<double, std::vector<int>>> ranked;
  for (const std::vector<int>& start : found) {
    std::vector<int> set = read.climbed(start, moves);
    const double bias = bias_in_all(frequencies, set);
    if (bias > least && drawn.bias(set) < bias / 2) ranked.emplace_back(-bias, std::move(set));
  }
  std::sort(ranked.begin(), ranked.end());
  Cliques kept;
  for (const auto& [rank, set] : ranked) {
    if (kept.size() < most_long_parities && basis.add(set)) kept.push_back(set);
  }
  return kept;
}

}  // namespace

Cliques unexplained_parities(const Distribution& frequencies, double shots, const Network& network,
                             const Communicator& ranks) {
  const Region region("kibu::finders::long_parities");
  // Each set, and then -1.
  std::vector<int> listed;
  for (const std::vector<int>& set : search_long_parities(frequencies, shots, network)) {
    listed.insert(listed.end(), set.begin(), set.end());
    listed.push_back(-1);
  }
  Cliques sets(1);
  for (const int bit : from_rank(ranks, 0, listed)) {
    if (bit < 0) {
      sets.emplace_back();
    } else {
      sets.back().push_back(bit);
    }
  }
  sets.pop_back();
  return sets;
}

}  // namespace kibu::solver
