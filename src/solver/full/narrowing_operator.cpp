#include "solver/full/narrowing_operator.hpp"

#include <algorithm>
#include <numeric>

#include "response/blocks.hpp"
#include "solver/device/memory.hpp"
#include "solver/kronecker/butterflies.hpp"

namespace kibu::solver {
namespace {

// These constants are empirical, and decide only the speed and the memory.

/// Before this step nearly all strings are still active.
constexpr int first_listing = 4;
/// The list may take an eighth of theta's memory, or 48 MB if that is more.
constexpr double list_share = 1.0 / 8;
constexpr double least_list_doubles = 6e6;
/// Listing copies the active chunks, which pays only once they are under a third of all.
constexpr double fewest_chunks_per_active = 3;
/// An element of a tile costs about as much as this many of the split's multiply-adds.
constexpr double tile_element_cost = 2;
/// Splitting divides the entries by up to about this.
constexpr double best_split_gain = 10;

/// Some chunks of theta, numbered as one vector.
struct Chunks {
  Indices numbers;
  int bits;

  KOKKOS_FORCEINLINE_FUNCTION Index size() const { return length(numbers) << bits; }
  KOKKOS_FORCEINLINE_FUNCTION Index place(Index k) const {
    return (numbers(k >> bits) << bits) + (k & ((Index{1} << bits) - 1));
  }
};

Vector values_in(const Chunks& chunks, const Vector& theta) {
  auto values = large_view<Vector>("kibu::narrowing::before", chunks.size());
  run_kernel(
      "kibu::narrowing::copy", over(values), KOKKOS_LAMBDA(Index k) { values(k) = theta(chunks.place(k)); });
  return values;
}

struct StaysActive {
  Chunks chunks;
  Vector before;
  Vector theta;

  KOKKOS_INLINE_FUNCTION bool operator()(Index k) const {
    const double now = theta(chunks.place(k));
    return now >= inactive_chunk_mass || now > inactive_growth * before(k);
  }
};

Indices places_of(const Indices& chosen, const Chunks& chunks) {
  run_kernel(
      "kibu::narrowing::places", over(chosen),
      KOKKOS_LAMBDA(Index k) { chosen(k) = chunks.place(chosen(k)); });
  return chosen;
}

/// The values that a thread keeps in registers.
constexpr Index strip_size = 16;
constexpr Index strip_packs = strip_size / pack_size;
/// Blocks are merged up to this size, whose matrix of 8 kB stays in the fastest cache.
constexpr int most_merged_bits = 5;

/// An odd number of strips, so that the lines of a table spread over a cache's sets.
Index in_whole_strips(std::size_t count) {
  return ((static_cast<Index>(count) + strip_size - 1) / strip_size | 1) * strip_size;
}

/// Element b is the number of distinct values that the bits from b up take, or those below b.
std::vector<double> distinct_halves(std::vector<Index>& indices, bool high) {
  // Sorted from the bit at which the half begins, equal halves are adjacent for every b.
  const auto first_difference = [&](Index a, Index b) {
    const auto differing = static_cast<std::uint64_t>(a ^ b);
    return high ? 63 - leading_zeros(differing) : trailing_zeros(differing);
  };
  std::sort(indices.begin(), indices.end(),
            [&](Index a, Index b) { return a != b && ((b >> first_difference(a, b)) & 1) != 0; });
  std::vector<double> counts(65);
  counts[high ? 64 : 0] = 1;
  for (std::size_t k = 1; k < indices.size(); ++k)
    ++counts[first_difference(indices[k - 1], indices[k]) + (high ? 0 : 1)];
  if (high) std::partial_sum(counts.rbegin(), counts.rend(), counts.rbegin());
  if (!high) std::partial_sum(counts.begin(), counts.end(), counts.begin());
  return counts;
}

/// The distinct values of some bits of the indices, and which of them each index has.
struct Halves {
  Halves(const std::vector<Index>& indices, Index mask) : numbers(indices) {
    for (Index& number : numbers) number &= mask;
    values = numbers;
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
    for (Index& number : numbers)
      number = std::lower_bound(values.begin(), values.end(), number) - values.begin();
  }

  std::vector<Index> values;
  std::vector<Index> numbers;
};

/// The blocks under a mask, merged into fewer.
struct MaskedResponse {
  MaskedResponse(const std::vector<Block>& blocks, Index mask) {
    std::vector<PlacedBlock> placed;
    std::vector<double> values;
    const auto is_masked = [&](int bit) { return ((mask >> bit) & 1) != 0; };
    int shift = 0;
    for (auto next = blocks.begin(); next != blocks.end();) {
      Block merged = *next++;
      while (next != blocks.end() && merged.size() + next->size() <= most_merged_bits &&
             is_masked(shift) == is_masked(shift + merged.size()))
        merged = kronecker_product(merged, *next++);
      if (is_masked(shift)) {
        placed.push_back({shift, merged.size(), static_cast<int>(values.size())});
        values.insert(values.end(), merged.matrix.begin(), merged.matrix.end());
      }
      shift += merged.size();
    }
    parts = to_device("kibu::split::blocks", placed);
    coefficients = to_device("kibu::split::coefficients", values);
  }

  KOKKOS_FORCEINLINE_FUNCTION double at(Index measured, Index prepared) const {
    double product = 1;
    for (Index k = 0; k < length(parts); ++k) product *= coefficients(parts(k).entry(measured, prepared));
    return product;
  }

  Kokkos::View<PlacedBlock*, Space> parts;
  Vector coefficients;
};

Vector tabulate(const MaskedResponse& response, const Indices& lines, const Indices& across,
                bool lines_are_rows) {
  const Index width = in_whole_strips(across.extent(0));
  auto table = large_view<Vector>("kibu::split::table", length(lines) * width);
  run_kernel(
      "kibu::split::tabulate", Range(0, length(table) / strip_size), KOKKOS_LAMBDA(Index strip) {
        const Index own = lines(strip * strip_size / width);
        for (Index k = 0, place = strip * strip_size % width; k < strip_size; ++k, ++place) {
          const Index other = across(smaller(place, length(across) - 1));
          const double entry = lines_are_rows ? response.at(own, other) : response.at(other, own);
          table(strip * strip_size + k) = place < length(across) ? entry : 0;
        }
      });
  return table;
}

SplitOperator::Side side_of(const Halves& groups, const Halves& lines, const Halves& other_groups,
                            const MaskedResponse& response, bool are_rows) {
  std::vector<Index> starts(in_whole_strips(groups.values.size()) + 1);
  for (const Index group : groups.numbers) ++starts[group];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> members(groups.numbers.size());
  std::vector<Index> group_of(members.size());
  std::vector<Index> line_of(members.size());
  for (std::size_t k = members.size(); k-- > 0;) {
    const Index place = --starts[groups.numbers[k]];
    members[place] = static_cast<Index>(k);
    group_of[place] = groups.numbers[k];
    line_of[place] = lines.numbers[k] * in_whole_strips(other_groups.values.size());
  }
  return {to_device("kibu::split::starts", starts), to_device("kibu::split::members", members),
          to_device("kibu::split::groups", group_of), to_device("kibu::split::lines", line_of),
          tabulate(response, to_device("kibu::split::halves", lines.values),
                   to_device("kibu::split::halves", other_groups.values), are_rows)};
}

/// A worker takes a strip of the target's groups at a time, so that their pairs never leave its cache.
struct SplitProduct {
  SplitOperator::Side source;
  SplitOperator::Side target;
  /// In the order of the source's members.
  Vector in;
  Vector out;
  Vector pairs;
  Index workers;

  /// sums[target's group in the strip][source's group] = the sum over the latter of value * table.
  KOKKOS_FORCEINLINE_FUNCTION void sum_groups(Index first, double* __restrict__ sums) const {
    const Index groups = source.group_count();
    const double* table = source.table.data() + first;
    for (Index group = 0, k = 0; group < groups; ++group) {
      Pack parts[strip_packs] = {};
      for (; k < source.starts(group + 1); ++k) {
        KIBU_UNROLL
        for (Index pack = 0; pack < strip_packs; ++pack)
          parts[pack] += in(k)*load(table + source.lines(k) + pack * pack_size);
      }
      KIBU_UNROLL
      for (Index place = 0; place < strip_size; ++place)
        sums[place * groups + group] = lane_of(parts[place / pack_size], place % pack_size);
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const Index groups = source.group_count();
    double* sums = &pairs(worker * strip_size * groups);
    for (Index first = worker * strip_size; first < target.group_count(); first += workers * strip_size) {
      sum_groups(first, sums);
      for (Index k = target.starts(first); k < target.starts(first + strip_size); ++k)
        out(target.members(k)) = plus_dot<strip_size>(0, &target.table(target.lines(k)),
                                                      sums + (target.groups(k) - first) * groups, groups);
    }
  }
};

Index split_workers() { return smaller(Space().concurrency(), 64); }

void multiply(const SplitOperator::Side& source, const SplitOperator::Side& target, const Vector& in,
              const Vector& out, const Vector& pairs) {
  assert(length(in) == length(source.members) && length(out) == length(target.members));
  run_kernel("kibu::split::product", Range(0, split_workers()),
             SplitProduct{source, target, gather(in, source.members), out, pairs, split_workers()});
}

}  // namespace

NarrowingOperator::NarrowingOperator(const IndexLayout& layout, const ScaledResponse& response,
                                     const std::vector<Index>& rows, CyclicPartition partition,
                                     Indices likeliest_columns, double spare_bytes)
    : Operator(static_cast<Index>(rows.size()), columns_of(layout, partition)),
      tiles_(layout, response, rows, partition, std::move(likeliest_columns)),
      blocks_(response.blocks),
      rows_(rows),
      partition_(partition),
      elements_(static_cast<double>(length(tiles_.active()) * tiles_.shape().chunk_size())),
      room_(smaller(spare_bytes / sizeof(double), larger(elements_ * list_share, least_list_doubles))),
      next_listing_(first_listing) {}

void NarrowingOperator::predict(const Vector& theta, const Vector& q) {
  split_ ? split_->predict(gather(theta, listed_), q) : tiles_.predict(theta, q);
}

void NarrowingOperator::sweep(const Sweep& sweep) {
  if (!sweep.updates || !sweep.prior.flat()) return tiles_.sweep(sweep);
  if (steps_++ == next_listing_) return sweep_and_list(sweep);
  if (!split_) return tiles_.sweep(sweep);
  assert(length(listed_) > 0);
  Sweep narrow = sweep;
  narrow.theta = gather(sweep.theta, listed_);
  split_->sweep(narrow);
  put(narrow.theta, listed_, sweep.theta);
}

void NarrowingOperator::sweep_and_list(const Sweep& sweep) {
  split_.reset();
  const Chunks chunks{select(length(tiles_.active()), IsSet{tiles_.active()}), tiles_.shape().chunk_bits};
  if (static_cast<double>(chunks.size()) > smaller(room_, elements_ / fewest_chunks_per_active)) {
    next_listing_ = steps_ + steps_ / 8;
    return tiles_.sweep(sweep);
  }
  Vector before = values_in(chunks, sweep.theta);
  tiles_.sweep(sweep);
  const Indices active = places_of(select(chunks.size(), StaysActive{chunks, before, sweep.theta}), chunks);
  before = {};
  narrow_to(active);
  // Listings thin out geometrically, so their share of the time is bounded.
  next_listing_ = split_ ? 3 * steps_ : steps_ + steps_ / 2;
}

void NarrowingOperator::narrow_to(const Indices& active) {
  const Region region("kibu::full::narrow");
  const double affordable = tile_element_cost * tiles_.visited_elements();
  const auto count = static_cast<double>(length(active));
  // Finding the best cut takes a while, so a hopeless case is left first.
  if (count == 0 || count * static_cast<double>(rows_.size()) / best_split_gain > affordable) return;
  const int tile_bits = tiles_.shape().tile_bits;
  std::vector<Index> columns = to_host(active);
  for (Index& index : columns) index = partition_.whole_index(index, tile_bits);
  const Split split = SplitOperator::best_split(blocks_, rows_, columns);
  if (split.work > affordable || split.size > room_) return;
  split_ = std::make_unique<SplitOperator>(blocks_, rows_, columns, split.low_bits);
  listed_ = active;
}

void NarrowingOperator::activate_all() {
  tiles_.activate_all();
  split_.reset();
  steps_ = 0;
  next_listing_ = first_listing;
}

Split SplitOperator::best_split(const std::vector<Block>& blocks, std::vector<Index> rows,
                                std::vector<Index> columns) {
  const std::vector<double> row_lows = distinct_halves(rows, false);
  const std::vector<double> row_highs = distinct_halves(rows, true);
  const std::vector<double> column_lows = distinct_halves(columns, false);
  const std::vector<double> column_highs = distinct_halves(columns, true);
  Split best{0, HUGE_VAL, HUGE_VAL};
  int bits = 0;
  for (const Block& block : blocks) {
    const auto lows = static_cast<double>(in_whole_strips(static_cast<std::size_t>(row_lows[bits])));
    const auto highs = static_cast<double>(in_whole_strips(static_cast<std::size_t>(column_highs[bits])));
    const double work = static_cast<double>(columns.size()) * lows +
                        static_cast<double>(rows.size()) * highs + 4 * lows * highs;
    if (work < best.work)
      best = {bits, work,
              column_lows[bits] * lows + row_highs[bits] * highs +
                  static_cast<double>(split_workers() * strip_size) * larger(lows, highs)};
    bits += block.size();
  }
  return best;
}

SplitOperator::SplitOperator(const std::vector<Block>& blocks, const std::vector<Index>& rows,
                             const std::vector<Index>& columns, int low_bits)
    : ProductOperator(static_cast<Index>(rows.size()), static_cast<Index>(columns.size()),
                      RowsFor::observed_outcomes) {
  const Index low = (Index{1} << low_bits) - 1;
  const Halves row_lows(rows, low);
  const Halves column_highs(columns, ~low);
  rows_ = side_of(row_lows, Halves(rows, ~low), column_highs, MaskedResponse(blocks, ~low), true);
  columns_ = side_of(column_highs, Halves(columns, low), row_lows, MaskedResponse(blocks, low), false);
  pairs_ = large_view<Vector>("kibu::split::pairs", split_workers() * strip_size *
                                                        larger(rows_.group_count(), columns_.group_count()));
}

void SplitOperator::predict(const Vector& theta, const Vector& q) {
  multiply(columns_, rows_, theta, q, pairs_);
}

void SplitOperator::back_project(const Vector& ratio, const Vector& g) {
  multiply(rows_, columns_, ratio, g, pairs_);
}

}  // namespace kibu::solver
