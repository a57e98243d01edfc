#pragma once

#include <string>
#include <vector>

#include "kibu/kokkos/launch.hpp"

namespace kibu::kokkos {

/// Doubles in the device's memory.
using Vector = Kokkos::View<double*, Space>;
/// Places in the device's memory.
using Indices = Kokkos::View<Index*, Space>;

/// The number of items in a view.
template <class View>
KOKKOS_FORCEINLINE_FUNCTION Index length(const View& view) {
  return static_cast<Index>(view.extent(0));
}

/// A loop over a view's items.
template <class View>
Range over(const View& view) {
  return Range(0, length(view));
}

/// The items that `for_runs` gives to one call.
inline constexpr Index run_length = on_host ? 1024 : 1;

/// Calls body(begin, end) in parallel on runs that cover the indices below `count`. A CPU gets runs that it
/// can vectorise, and does a lone one without a launch, which would cost more than the work.
template <class Body>
void for_runs(const char* label, Index count, const Body& body) {
  constexpr Index run = run_length;
  if constexpr (on_host) {
    if (count <= run) return body(0, count);
  }
  run_kernel(
      label, Range(0, (count + run - 1) / run),
      KOKKOS_LAMBDA(Index number) { body(number * run, smaller(count, (number + 1) * run)); });
}

/// The items from `begin` up to `end`, in the same memory.
template <class View>
View slice(const View& view, Index begin, Index end) {
  return Kokkos::subview(view, Kokkos::make_pair(begin, end));
}

/// A new view that is not cleared.
template <class View, class... Extents>
View uninitialized(const std::string& label, Extents... extents) {
  return View(Kokkos::view_alloc(Kokkos::WithoutInitializing, label), static_cast<std::size_t>(extents)...);
}

/// Sets every item.
template <class View>
void fill(const View& view, typename View::value_type value) {
  for_runs(
      "kibu::fill", length(view), KOKKOS_LAMBDA(Index begin, Index end) {
        for (Index i = begin; i < end; ++i) view(i) = value;
      });
}

/// A new view that is cleared.
template <class View>
View zeros(const std::string& label, Index count) {
  auto view = uninitialized<View>(label, count);
  fill(view, {});
  return view;
}

/// A new view with the same items.
template <class View>
View copy_of(const std::string& label, const View& view) {
  auto copy = uninitialized<View>(label, view.extent(0));
  Kokkos::deep_copy(copy, view);
  return copy;
}

/// A view of the host's memory that does not own it.
template <class T>
using HostSpan = Kokkos::View<T*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>;

/// A copy in the device's memory.
template <class T>
Kokkos::View<T*, Space> to_device(const std::string& label, const std::vector<T>& values) {
  auto view = uninitialized<Kokkos::View<T*, Space>>(label, values.size());
  Kokkos::deep_copy(view, HostSpan<const T>(values.data(), values.size()));
  return view;
}

/// Fills as much of the host's memory as the view has. All results leave the device this way.
template <class View>
void copy_to_host(const View& view, typename View::non_const_value_type* values) {
  Kokkos::deep_copy(HostSpan<typename View::non_const_value_type>(values, view.extent(0)), view);
  require_sound_device("a copy to the host");
}

/// A copy in the host's memory.
template <class View>
std::vector<typename View::non_const_value_type> to_host(const View& view) {
  std::vector<typename View::non_const_value_type> values(view.extent(0));
  copy_to_host(view, values.data());
  return values;
}

/// Shares a loop among a team: adjacent threads take adjacent items, so that GPU access is coalesced.
struct Share {
  Index first;  ///< This thread's first item.
  Index end;    ///< The end of the team's items.
  Index step;   ///< The distance to its next item.
};

/// This thread's part of so many items.
KOKKOS_INLINE_FUNCTION Share share_of(const Team& team, Index count) {
  const Index each = (count + team.league_size() - 1) / team.league_size();
  const Index begin = each * team.league_rank();
  return {begin + team.team_rank(), smaller(count, begin + each), team.team_size()};
}

/// Enough teams for `share_of` to fill the machine.
inline Teams filling_teams() {
  const int threads = on_host ? 1 : 128;
  return {larger(1, Space().concurrency() / threads), threads};
}

}  // namespace kibu::kokkos
