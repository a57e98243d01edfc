#pragma once

// Small parallel building blocks.

#include "solver/device/tuning.hpp"

namespace kibu::solver {

using Ordinals = Kokkos::View<int*, Space>;
using Words = Kokkos::View<std::uint64_t*, Space>;
using Flags = Kokkos::View<std::uint8_t*, Space>;
using DynamicRange = Kokkos::RangePolicy<Space, Kokkos::Schedule<Kokkos::Dynamic>, Kokkos::IndexType<Index>>;
using DynamicTeams = Kokkos::TeamPolicy<Space, Kokkos::Schedule<Kokkos::Dynamic>, QuarterFull>;

/// For reading only, while the values last: a CPU uses them where they are, and a GPU gets a copy.
template <class T>
Kokkos::View<T*, Space> borrowed(const std::string& label, const T* values, std::size_t count) {
  if constexpr (on_host) return Kokkos::View<T*, Space>(const_cast<T*>(values), count);
  auto copy = uninitialized<Kokkos::View<T*, Space>>(label, count);
  Kokkos::deep_copy(copy, HostSpan<const T>(values, count));
  return copy;
}

/// Gives the view that length, in its own memory if that is enough. Allocating makes a GPU wait.
template <class View>
void make_room(View& view, const char* label, Index count) {
  view = length(view) < count ? uninitialized<View>(label, count) : slice(view, 0, count);
}

/// `to_device` into a view that lasts.
template <class T>
void refill(Kokkos::View<T*, Space>& view, const char* label, const std::vector<T>& values) {
  make_room(view, label, static_cast<Index>(values.size()));
  Kokkos::deep_copy(view, HostSpan<const T>(values.data(), values.size()));
}

template <class Term>
struct TeamSum {
  static constexpr int threads = on_host ? 1 : 128;

  Term term;
  Index count;
  Vector sums;

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    const Index target = team.league_rank();
    double total = 0;
    for (Index source = team.team_rank(); source < count; source += threads) total += term(target, source);
    if constexpr (!on_host) team_reduce(team, Kokkos::Sum<double>(total));
    Kokkos::single(Kokkos::PerTeam(team), [&] { sums(target) += total; });
  }
};

/// sums(target) += term(target, source) for each source below `count`. A team takes each target, so that few
/// targets still fill a GPU, and its adjacent threads take adjacent sources.
template <class Term>
void add_over_sources(const char* label, Index count, const Vector& sums, const Term& term) {
  constexpr int threads = TeamSum<Term>::threads;
  run_kernel(label, BoundedTeams(static_cast<int>(length(sums)), threads), TeamSum<Term>{term, count, sums});
}

template <class View>
struct PrefixSum {
  View counts;

  KOKKOS_INLINE_FUNCTION void operator()(Index i, Index& sum, bool last_pass) const {
    const Index count = counts(i);
    if (last_pass) counts(i) = static_cast<typename View::value_type>(sum);
    sum += count;
  }
};

/// Replaces each count by the sum of those before it, and returns the total as `run_scan` does.
template <bool NeedsTotal = true, class View>
auto exclusive_scan(const View& counts) {
  return run_scan<NeedsTotal>("kibu::scan", over(counts), PrefixSum<View>{counts});
}

/// For a CPU, which can count a run in SIMD, and then pass over those that have nothing.
template <class Predicate>
Indices select_by_runs(Index count, const Predicate& holds, Indices chosen) {
  const auto starts = zeros<Indices>("kibu::select::starts", count / run_length + 2);
  for_runs(
      "kibu::select::count", count, KOKKOS_LAMBDA(Index begin, Index end) {
        Index found = 0;
        for (Index i = begin; i < end; ++i) found += holds(i) ? 1 : 0;
        starts(begin / run_length) = found;
      });
  make_room(chosen, "kibu::selected", exclusive_scan(starts));
  for_runs(
      "kibu::select::fill", count, KOKKOS_LAMBDA(Index begin, Index /*end*/) {
        const Index stop = starts(begin / run_length + 1);
        for (Index i = begin, at = starts(begin / run_length); at < stop; ++i) {
          chosen(at) = i;
          at += holds(i) ? 1 : 0;
        }
      });
  return chosen;
}

/// The indices below `count` for which the predicate holds, in order. They may overwrite `chosen`.
template <class Predicate>
Indices select(Index count, const Predicate& holds, Indices chosen = {}) {
  if constexpr (on_host) return select_by_runs(count, holds, chosen);
  const Index found = run_reduction<Kokkos::Sum<Index>>(
      "kibu::select::count", Range(0, count),
      KOKKOS_LAMBDA(Index i, Index & sum) { sum += holds(i) ? 1 : 0; });
  make_room(chosen, "kibu::selected", found);
  if (found == 0) return chosen;
  run_scan(
      "kibu::select::fill", Range(0, count), KOKKOS_LAMBDA(Index i, Index & at, bool last_pass) {
        if (!holds(i)) return;
        if (last_pass) chosen(at) = i;
        ++at;
      });
  return chosen;
}

struct IsSet {
  Flags flags;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const { return flags(i) != 0; }
};

/// values(at(i)), and 0 where at(i) is negative.
template <class View, class At>
View gather(const View& values, const At& at) {
  auto picked = uninitialized<View>("kibu::gathered", length(at));
  for_runs(
      "kibu::gather", length(at), KOKKOS_LAMBDA(Index begin, Index end) {
        for (Index i = begin; i < end; ++i) picked(i) = at(i) < 0 ? 0 : values(at(i));
      });
  return picked;
}

/// target(at(i)) = values(i)
template <class View>
void put(const View& values, const Indices& at, const View& target) {
  run_kernel(
      "kibu::put", over(at), KOKKOS_LAMBDA(Index i) { target(at(i)) = values(i); });
}

/// target(at(i)) += scale * values(i) where at(i) is not negative. The indices are distinct.
void scatter_add(const Vector& values, double scale, const Indices& at, const Vector& target);

Indices counting(Index count);

/// values * exp(sign * logs), which may overwrite `scaled`.
Vector times_exp(const Vector& values, double sign, const Vector& logs, Vector scaled = {});

double largest_of(const Vector& values);

/// The first index below `count` at which the ascending values reach the target, or `count`.
template <class View>
KOKKOS_INLINE_FUNCTION Index lower_bound(const View& values, Index count, typename View::value_type target) {
  Index low = 0;
  while (low < count) {
    const Index middle = (low + count) / 2;
    if (values(middle) < target) {
      low = middle + 1;
    } else {
      count = middle;
    }
  }
  return low;
}

/// Copies of a vector of sums for teams to add into. CPU threads then need no atomics, and the order of the
/// additions is fixed. Each copy takes whole cache lines.
class PartialSums {
 public:
  PartialSums() = default;
  PartialSums(int copies, Index size)
      : copies_(copies),
        stride_((size + line_doubles - 1) / line_doubles * line_doubles),
        sums_(zeros<Vector>("kibu::partial_sums", copies * stride_)) {}

  KOKKOS_FORCEINLINE_FUNCTION double* of(int team) const { return sums_.data() + team % copies_ * stride_; }

  KOKKOS_FORCEINLINE_FUNCTION int copies() const { return copies_; }
  Index capacity() const { return stride_; }

  /// The same sums in so few copies that one thread of a GPU can add them up.
  PartialSums folded() const;
  /// Sets `total` to the sum of the copies and of `extra`, if given, and clears the copies.
  void collect(const Vector& total, const Vector& extra = {}) const;

 private:
  static constexpr Index line_doubles = 8;

  int copies_ = 0;
  Index stride_ = 0;
  Vector sums_;
};

/// Deals numbered items to ranks. Each round of dealing is rotated by a hash, because the items that stay
/// active follow bit patterns that plain round robin would hand to a few ranks.
struct CyclicPartition {
  Index rank = 0;
  Index ranks = 1;

  KOKKOS_INLINE_FUNCTION Index rotation(Index round) const {
    std::uint64_t mixed = static_cast<std::uint64_t>(round) * 0x9E3779B97F4A7C15ULL;
    mixed = (mixed ^ (mixed >> 31)) * 0xBF58476D1CE4E5B9ULL;
    return static_cast<Index>((mixed >> 33) % static_cast<std::uint64_t>(ranks));
  }
  /// The item that this rank gets in a round.
  KOKKOS_INLINE_FUNCTION Index item(Index round) const {
    return round * ranks + (rank + rotation(round)) % ranks;
  }
  KOKKOS_INLINE_FUNCTION bool owns(Index number) const { return item(number / ranks) == number; }
  /// Where items of 2^bits elements are dealt, the index among all of an element of this rank's.
  Index whole_index(Index local, int bits) const {
    return (item(local >> bits) << bits) + (local & ((Index{1} << bits) - 1));
  }
  Index share(Index items) const { return items / ranks + (item(items / ranks) < items ? 1 : 0); }
};

}  // namespace kibu::solver
