#include "solver/full/narrowing_operator.hpp"

#include "solver/device/memory.hpp"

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

}  // namespace kibu::solver
