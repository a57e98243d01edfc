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
  using value_type = T;
  explicit Sum(T& target) : value(target) {}
  static void init(T& start) { start = 0; }
  static void join(T& total, T more) { total += more; }
  T& value;
};

template <class T>
struct Max {
  using value_type = T;
  explicit Max(T& target) : value(target) {}
  static void init(T& start) { start = std::numeric_limits<T>::lowest(); }
  static void join(T& total, T more) { total = std::max(total, more); }
  T& value;
};

template <class T>
struct Min {
  using value_type = T;
  explicit Min(T& target) : value(target) {}
  static void init(T& start) { start = std::numeric_limits<T>::max(); }
  static void join(T& total, T more) { total = std::min(total, more); }
  T& value;
};

template <class...>
class RangePolicy {
 public:
  RangePolicy(std::int64_t first, std::int64_t last) : begin_(first), end_(last) {}
  RangePolicy(DefaultExecutionSpace /*space*/, std::int64_t first, std::int64_t last)
      : RangePolicy(first, last) {}
  [[nodiscard]] RangePolicy set_chunk_size(int /*size*/) const { return *this; }
  static DefaultExecutionSpace space() { return {}; }
  static int chunk_size() { return 1; }
  std::int64_t begin() const { return begin_; }
  std::int64_t end() const { return end_; }

 private:
  std::int64_t begin_;
  std::int64_t end_;
};

template <class Body>
void launch(const char* label, rig::Grid grid, const Body& body) {
  rig::launch(
      label, grid,
      [](const void* closure, const rig::Place& place) { (*static_cast<const Body*>(closure))(place); },
      &body);
}

/// A prime, so that indices a power of two apart fall to different threads.
inline constexpr int range_threads = 7;

/// Kokkos Kernels' loops start here, since their lengths fit 32 bits by their types.
template <class Body>
void launch_loop(const char* label, std::int64_t begin, std::int64_t end, const Body& body) {
  launch(label, {1, range_threads, 1, 0}, [&](const rig::Place& place) {
    for (std::int64_t i = end - 1 - place.thread; i >= begin; i -= range_threads) body(i, place.thread);
  });
}

template <class Body, class Reducer>
void launch_reduction(const char* label, std::int64_t begin, std::int64_t end, const Body& body,
                      const Reducer& reducer) {
  std::array<typename Reducer::value_type, range_threads> parts{};
  reducer.init(reducer.value);
  parts.fill(reducer.value);
  launch_loop(label, begin, end, [&](std::int64_t i, int thread) { body(i, parts[thread]); });
  for (const auto part : parts) reducer.join(reducer.value, part);
}

template <class... Traits, class Body>
void parallel_for(const char* label, const RangePolicy<Traits...>& range, const Body& body) {
  rig::require_range_fits(label, range.end() - range.begin());
  launch_loop(label, range.begin(), range.end(), [&](std::int64_t i, int /*thread*/) { body(i); });
}

template <class... Traits, class Body, class Reducer>
void parallel_reduce(const char* label, const RangePolicy<Traits...>& range, const Body& body,
                     const Reducer& reducer) {
  rig::require_range_fits(label, range.end() - range.begin());
  launch_reduction(label, range.begin(), range.end(), body, reducer);
}

template <class... Traits, class Body>
void parallel_scan(const char* label, const RangePolicy<Traits...>& range, const Body& body,
                   std::int64_t& total) {
  rig::require_range_fits(label, range.end() - range.begin());
  std::array<std::int64_t, range_threads> sums{};
  const auto start_of = [&](int thread) {
    return range.begin() + (range.end() - range.begin()) * thread / range_threads;
  };
  for (const bool last_pass : {false, true}) {
    launch(label, {1, range_threads, 1, 0}, [&](const rig::Place& place) {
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
