#pragma once

#include <array>
#include <limits>

#include "kokkos_views.hpp"

namespace Kokkos {

struct Dynamic;
template <class>
struct Schedule;
template <class>
struct IndexType;
template <unsigned, unsigned>
struct LaunchBounds;

template <class T>
struct Sum {
  explicit Sum(T& target) : value(target) {}
  static T identity() { return 0; }
  static T join(T a, T b) { return a + b; }
  T& value;
};

template <class T>
struct Max {
  explicit Max(T& target) : value(target) {}
  static T identity() { return std::numeric_limits<T>::lowest(); }
  static T join(T a, T b) { return std::max(a, b); }
  T& value;
};

template <class T>
struct Min {
  explicit Min(T& target) : value(target) {}
  static T identity() { return std::numeric_limits<T>::max(); }
  static T join(T a, T b) { return std::min(a, b); }
  T& value;
};

template <class...>
struct RangePolicy {
  RangePolicy(std::int64_t first, std::int64_t last) : begin(first), end(last) {}
  RangePolicy& set_chunk_size(int /*size*/) { return *this; }

  std::int64_t begin;
  std::int64_t end;
};

template <class Body>
void launch(rig::Grid grid, const Body& body) {
  rig::launch(
      grid, [](const void* closure, const rig::Place& place) { (*static_cast<const Body*>(closure))(place); },
      &body);
}

/// A prime, so that indices a power of two apart fall to different threads.
inline constexpr int range_threads = 7;

template <class... Traits, class Body>
void parallel_for(const char* /*label*/, const RangePolicy<Traits...>& range, const Body& body) {
  launch({1, range_threads, 1, 0}, [&](const rig::Place& place) {
    for (std::int64_t i = range.end - 1 - place.thread; i >= range.begin; i -= range_threads) body(i);
  });
}

template <class... Traits, class Body, class Result>
void parallel_reduce(const char* label, const RangePolicy<Traits...>& range, const Body& body,
                     Result&& result) {
  if constexpr (std::is_arithmetic_v<std::decay_t<Result>>) {
    parallel_reduce(label, range, body, Sum(result));
  } else {
    std::array<decltype(result.identity()), range_threads> parts{};
    parts.fill(result.value = result.identity());
    launch({1, range_threads, 1, 0}, [&](const rig::Place& place) {
      for (std::int64_t i = range.begin + place.thread; i < range.end; i += range_threads)
        body(i, parts[place.thread]);
    });
    for (const auto part : parts) result.value = result.join(result.value, part);
  }
}

template <class... Traits, class Body>
void parallel_scan(const char* /*label*/, const RangePolicy<Traits...>& range, const Body& body,
                   std::int64_t& total) {
  std::array<std::int64_t, range_threads> sums{};
  const auto start_of = [&](int thread) {
    return range.begin + (range.end - range.begin) * thread / range_threads;
  };
  for (const bool last_pass : {false, true}) {
    launch({1, range_threads, 1, 0}, [&](const rig::Place& place) {
      for (std::int64_t i = start_of(place.thread); i < start_of(place.thread + 1); ++i)
        body(i, sums[place.thread], last_pass);
    });
    if (last_pass) return;
    total = 0;
    for (std::int64_t& sum : sums) total += std::exchange(sum, total);
  }
}

template <class... Traits, class Body>
void parallel_scan(const char* label, const RangePolicy<Traits...>& range, const Body& body) {
  std::int64_t total = 0;
  parallel_scan(label, range, body, total);
}

}  // namespace Kokkos
