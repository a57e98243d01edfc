#include "solver/structured/survey.hpp"

#include <algorithm>
#include <numeric>

#include "distributions/allotment.hpp"
#include "solver/device/repeatable.hpp"

namespace kibu::solver {
namespace {

constexpr double surveyed_shots = 4096;
/// A parity that holds such a bit or pair says little more than its other bits do.
constexpr float tied_moment = 0.6F;

using Floats32 = Kokkos::View<float*, Space>;

void measure_pairs(const BitColumns& columns, Index width, Index shots, const Floats32& moments) {
  Kokkos::parallel_for(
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
  /// Four words dismiss most sets.
  static constexpr Index glance = 4;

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

  KOKKOS_FORCEINLINE_FUNCTION static bool stands_out(int odd) { return magnitude(odd - 128) > 24; }

  KOKKOS_INLINE_FUNCTION void operator()(Index item) const {
    const auto a = static_cast<int>(item / span);
    const int b = a + 1 + static_cast<int>(item % span);
    const int end = smaller(width, a + 1 + span);
    if (b >= end || larger(size(a, b), larger(size(a, a), size(b, b))) > tied_moment) return;
    float best_triple = 6.5F / ::sqrtf(static_cast<float>(shots));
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
        // The glance is off by 0.06 or so, and most sets that pass it are explained by their pairs.
        if (static_cast<float>(magnitude(odd - 128)) / 128 <
            explained + larger(0.15F, best_quadruple - 0.15F))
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
  std::vector<int> order;
  const std::vector<Index> copies = allotted(frequencies, std::clamp(std::round(shots), 1.0, surveyed_shots));
  for (std::size_t i = 0; i < copies.size(); ++i) order.insert(order.end(), copies[i], static_cast<int>(i));
  RandomStream random(0, 0);
  for (std::size_t k = order.size(); k > 1; --k)
    std::swap(order[k - 1], order[static_cast<std::size_t>(random.uniform() * static_cast<double>(k))]);
  shots_ = static_cast<Index>(order.size());
  columns_ = BitColumns(strings, std::move(order));
  moments_ = uninitialized<Floats32>("kibu::survey::moments", Index{width_} * width_);
  measure_pairs(columns_, width_, shots_, moments_);
  host_moments_ = to_host(moments_);
}

std::vector<int> Survey::most_correlated(int bit, std::size_t count) const {
  std::vector<std::pair<float, int>> ranked;
  for (int other = 0; other < width_; ++other) {
    const float covariance = moment(bit, other) - moment(bit, bit) * moment(other, other);
    const float variance = 1.001F - moment(other, other) * moment(other, other);
    if (other != bit) ranked.emplace_back(-covariance * covariance / variance, other);
  }
  std::vector<int> bits(std::min(count, ranked.size()));
  std::partial_sort(ranked.begin(), ranked.begin() + static_cast<Index>(bits.size()), ranked.end());
  for (std::size_t k = 0; k < bits.size(); ++k) bits[k] = ranked[k].second;
  return bits;
}

Cliques Survey::biased_parities() const {
  if (shots_ < 64 * ParityScan::glance) return {};
  // All sets of up to 160 bits; beyond that, as many sets of bits that are close in the string.
  const int span = width_ <= 160 ? width_ : static_cast<int>(std::cbrt(1.6e8 / width_));
  const Index pairs = Index{width_} * span;
  const ParityScan scan{columns_, moments_, width_, span, shots_, Ordinals("kibu::survey::found", 3 * pairs)};
  Kokkos::parallel_for("kibu::survey::parities", DynamicRange(0, pairs).set_chunk_size(8), scan);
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

Cliques Survey::tied_pairs() const {
  Cliques pairs;
  for (int b = 0; b < width_; ++b) {
    int a = 0;
    while (a < b && std::abs(moment(a, b) - moment(a, a) * moment(b, b)) <= tied_moment / 2) ++a;
    if (a < b) pairs.push_back({a, b});
  }
  return pairs;
}

}  // namespace kibu::solver
