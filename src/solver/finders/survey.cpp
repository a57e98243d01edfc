// The moments of all pairs of bits, and a brute-force scan of the parities of three and four: a glance at a
// few shots dismisses most sets, and the rest must be more biased than the products of their pairs.
#include "solver/finders/survey.hpp"

#include <algorithm>
#include <cmath>

namespace kibu::solver {
namespace {

/// Moments are then right to 0.016, and a bit's column takes 512 bytes.
constexpr double surveyed_shots = 4096;
/// A parity that holds such a bit or pair says little more than its other bits do.
constexpr float tied_moment = 0.6F;
/// In standard errors. One of the 27 million quadruples of 160 bits passes it in one run of 500.
constexpr float beyond_chance = 6.5F;
/// The background of a hundred equally likely strings. Sampling alone gives at most 0.41, at 256 shots.
constexpr float lumpy_background = 0.6F;
/// The widest data whose quadruples are all scanned, in under 0.1 s on one core.
constexpr int fully_scanned_bits = 160;
/// Wider data get as many quadruples: the width times the cube of their span is this.
constexpr double scanned_volume = 1.6e8;

using Floats32 = Kokkos::View<float*, Space>;

void measure_pairs(const BitColumns& columns, Index width, Index shots, const Floats32& moments) {
  run_kernel(
      "kibu::survey::pairs", DynamicRange(0, width * width), KOKKOS_LAMBDA(Index item) {
        const Index a = item / width;
        const Index b = item % width;
        if (b > a) return;
        int odd = 0;
        for (Index word = 0; word < columns.stride; ++word)
          odd += bit_count(columns.of(a)[word] ^ (a == b ? 0 : columns.of(b)[word]));
        moments(item) = moments(b * width + a) = 1 - 2 * static_cast<float>(odd) / static_cast<float>(shots);
      });
}

/// For each pair of bits, the best triple and the best quadruple of which they are the lowest.
struct ParityScan {
  static constexpr Index glance = Survey::glance_words;
  static constexpr int even_odds = 32 * glance;
  /// Three standard errors of a glance, in shots.
  static constexpr int noticed_excess = 24;
  /// Two and a half of them, as a bias.
  static constexpr float glance_error = 0.15F;

  BitColumns columns;
  Floats32 moments;
  int width;
  int span;
  Index shots;
  /// For each pair: the triple's third bit, then the quadruple's third and fourth; 0 for none.
  Ordinals found;

  KOKKOS_FORCEINLINE_FUNCTION float size(int a, int b) const {
    return magnitude(moments(Index{a} * width + b));
  }

  /// A negative `d` makes it a triple.
  KOKKOS_INLINE_FUNCTION float bias(int a, int b, int c, int d) const {
    int odd = 0;
    for (Index word = 0; word < columns.stride; ++word)
      odd += bit_count(columns.of(a)[word] ^ columns.of(b)[word] ^ columns.of(c)[word] ^
                       (d < 0 ? 0 : columns.of(d)[word]));
    return magnitude(1 - 2 * static_cast<float>(odd) / static_cast<float>(shots));
  }

  KOKKOS_FORCEINLINE_FUNCTION static bool stands_out(int odd) {
    return magnitude(odd - even_odds) > noticed_excess;
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index item) const {
    const auto a = static_cast<int>(item / span);
    const int b = a + 1 + static_cast<int>(item % span);
    const int end = smaller(width, a + 1 + span);
    if (b >= end || larger(size(a, b), larger(size(a, a), size(b, b))) > tied_moment) return;
    float best_triple = beyond_chance / ::sqrtf(static_cast<float>(shots));
    float best_quadruple = best_triple;
    for (int c = b + 1; c < end; ++c) {
      if (larger(size(c, c), larger(size(a, c), size(b, c))) > tied_moment) continue;
      std::uint64_t three[glance];
      int odd = 0;
      for (Index word = 0; word < glance; ++word) {
        three[word] = columns.of(a)[word] ^ columns.of(b)[word] ^ columns.of(c)[word];
        odd += bit_count(three[word]);
      }
      if (stands_out(odd)) {
        const float excess =
            bias(a, b, c, -1) - size(a, b) * size(c, c) - size(a, c) * size(b, b) - size(b, c) * size(a, a);
        if (excess > best_triple) found(3 * item) = c;
        best_triple = larger(best_triple, excess);
      }
      for (int d = c + 1; d < end; ++d) {
        odd = 0;
        for (Index word = 0; word < glance; ++word) odd += bit_count(three[word] ^ columns.of(d)[word]);
        if (!stands_out(odd)) continue;
        const float explained = size(a, b) * size(c, d) + size(a, c) * size(b, d) + size(a, d) * size(b, c);
        // Most sets that pass the glance are explained by their pairs.
        if (static_cast<float>(magnitude(odd - even_odds)) / even_odds <
            explained + larger(0.0F, best_quadruple - 2 * glance_error) + glance_error)
          continue;
        const float excess = bias(a, b, c, d) - explained;
        if (excess <= best_quadruple) continue;
        best_quadruple = excess;
        found(3 * item + 1) = c;
        found(3 * item + 2) = d;
      }
    }
  }
};

}  // namespace

Survey::Survey(const PlainStrings& strings, const std::vector<double>& frequencies, double shots)
    : width_(strings.width) {
  const Region region("kibu::finders::survey");
  std::vector<int> order = shuffled_shots(frequencies, std::min(shots, surveyed_shots));
  shots_ = static_cast<Index>(order.size());
  columns_ = BitColumns(strings, std::move(order));
  moments_ = uninitialized<Floats32>("kibu::survey::moments", Index{width_} * width_);
  measure_pairs(columns_, width_, shots_, moments_);
  host_moments_ = to_host(moments_);
  sort_out_bits();
}

std::vector<int> Survey::most_correlated(int bit, std::size_t count) const {
  std::vector<std::pair<float, int>> ranked;
  for (int other = 0; other < width_; ++other) {
    // A little more than 1, for the sake of constant bits.
    const float variance = 1.001F - moment(other, other) * moment(other, other);
    if (other != bit) ranked.emplace_back(-covariance(bit, other) * covariance(bit, other) / variance, other);
  }
  std::vector<int> bits(std::min(count, ranked.size()));
  std::partial_sort(ranked.begin(), ranked.begin() + static_cast<Index>(bits.size()), ranked.end());
  for (std::size_t k = 0; k < bits.size(); ++k) bits[k] = ranked[k].second;
  return bits;
}

Cliques Survey::biased_parities() const {
  if (shots_ < 64 * ParityScan::glance) return {};
  const Region region("kibu::finders::parity_scan");
  const int span =
      width_ <= fully_scanned_bits ? width_ : static_cast<int>(std::cbrt(scanned_volume / width_));
  const Index pairs = Index{width_} * span;
  const ParityScan scan{columns_, moments_, width_,
                        span,     shots_,   zeros<Ordinals>("kibu::survey::found", 3 * pairs)};
  run_kernel("kibu::survey::parities", DynamicRange(0, pairs).set_chunk_size(8), scan);
  const std::vector<int> found = to_host(scan.found);
  Cliques sets;
  for (Index item = 0; item < pairs; ++item) {
    const auto a = static_cast<int>(item / span);
    const int b = a + 1 + static_cast<int>(item % span);
    if (found[3 * item] > 0) sets.push_back({a, b, found[3 * item]});
    if (found[3 * item + 1] > 0) sets.push_back({a, b, found[3 * item + 1], found[3 * item + 2]});
  }
  return sets;
}

bool Survey::is_lumpy() const { return background_ > lumpy_background; }

void Survey::sort_out_bits() {
  double squares = 0;
  double pairs = 0;
  for (int b = 0; b < width_; ++b) {
    int a = 0;
    while (a < b && std::abs(covariance(a, b)) <= tied_moment / 2) ++a;
    if (a < b) tied_pairs_.push_back({a, b});
    if (a < b || std::abs(moment(b, b)) > tied_moment) continue;
    for (const int other : loose_bits_) squares += covariance(other, b) * covariance(other, b);
    pairs += static_cast<double>(loose_bits_.size());
    loose_bits_.push_back(b);
  }
  background_ = beyond_chance * static_cast<float>(std::sqrt(squares / std::max(pairs, 1.0)));
}

}  // namespace kibu::solver
