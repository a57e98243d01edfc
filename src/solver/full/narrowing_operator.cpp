#include "solver/full/narrowing_operator.hpp"

#include "solver/device/memory.hpp"

namespace kibu::solver {
namespace {

constexpr int first_listing = 4;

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
  Kokkos::parallel_for(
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
  Kokkos::parallel_for(
      "kibu::narrowing::places", over(chosen),
      KOKKOS_LAMBDA(Index k) { chosen(k) = chunks.place(chosen(k)); });
  return chosen;
}

}  // namespace

NarrowingOperator::NarrowingOperator(const IndexLayout& layout, const ScaledResponse& response,
                                     const std::vector<Index>& rows, CyclicPartition partition,
                                     Indices likeliest_columns, double spare_bytes)
    : tiles_(layout, response, rows, partition, std::move(likeliest_columns)),
      blocks_(response.blocks),
      rows_(rows),
      partition_(partition),
      elements_(static_cast<double>(length(tiles_.active()) * tiles_.shape().chunk_size())),
      room_(smaller(spare_bytes / 8, larger(elements_ / 8, 6e6))),
      next_listing_(first_listing) {}

void NarrowingOperator::predict(const Vector& theta, const Vector& q) {
  split_ ? split_->predict(gather(theta, listed_), q) : tiles_.predict(theta, q);
}

void NarrowingOperator::sweep(const Sweep& sweep) {
  if (!sweep.updates || !sweep.prior.flat()) return tiles_.sweep(sweep);
  if (steps_++ == next_listing_) return sweep_and_list(sweep);
  if (!split_) return tiles_.sweep(sweep);
  Sweep narrow = sweep;
  narrow.theta = gather(sweep.theta, listed_);
  split_->sweep(narrow);
  put(narrow.theta, listed_, sweep.theta);
}

void NarrowingOperator::sweep_and_list(const Sweep& sweep) {
  split_.reset();
  const Chunks chunks{select(length(tiles_.active()), IsSet{tiles_.active()}), tiles_.shape().chunk_bits};
  if (static_cast<double>(chunks.size()) > smaller(room_, elements_ / 3)) {
    next_listing_ = steps_ + steps_ / 8;
    return tiles_.sweep(sweep);
  }
  Vector before = values_in(chunks, sweep.theta);
  tiles_.sweep(sweep);
  const Indices active = places_of(select(chunks.size(), StaysActive{chunks, before, sweep.theta}), chunks);
  before = {};
  narrow_to(active);
  next_listing_ = split_ ? 3 * steps_ : steps_ + steps_ / 2;
}

void NarrowingOperator::narrow_to(const Indices& active) {
  // An element of a tile costs about as much as this many of the split's multiply-adds.
  const double affordable = 2 * tiles_.visited_elements();
  const auto count = static_cast<double>(length(active));
  // Splitting saves up to about nine tenths of the entries, and finding the best cut takes a while.
  if (count == 0 || count * static_cast<double>(rows_.size()) / 10 > affordable) return;
  const int tile_bits = tiles_.shape().tile_bits;
  std::vector<Index> columns = to_host(active);
  for (Index& index : columns) index = partition_.whole_index(index, tile_bits);
  const Split split = SplitOperator::best_split(blocks_, rows_, columns);
  if (split.work > affordable || split.size > room_) return;
  split_ = std::make_unique<SplitOperator>(blocks_, rows_, columns, split.low_bits);
  listed_ = active;
}

void NarrowingOperator::wake() {
  tiles_.wake();
  split_.reset();
  steps_ = 0;
  next_listing_ = first_listing;
}

}  // namespace kibu::solver
