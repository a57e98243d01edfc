#pragma once

// Every kernel starts here. That keeps two faults of Kokkos on a GPU away from the solvers: it counts a
// launch's items in 32 bits, and it does not ask whether the device took the launch.

#include <stdexcept>
#include <string>
#include <type_traits>

#include "kibu/kokkos/compat.hpp"

#ifndef KIBU_LAUNCH_BITS
#define KIBU_LAUNCH_BITS 30  // the GPU emulator has fewer
#endif

namespace kibu::kokkos {

/// A place in a vector.
using Index = std::int64_t;
/// Where kernels run.
using Space = Kokkos::DefaultExecutionSpace;
/// The policy of a plain parallel loop.
using Range = Kokkos::RangePolicy<Space, Kokkos::IndexType<Index>>;
/// The policy of a loop over teams.
using Teams = Kokkos::TeamPolicy<Space>;
/// A thread of such a team.
using Team = Teams::member_type;

/// Whether they run on the CPU. Unified memory lets the host reach a GPU's data, but not while a kernel is at
/// work on it.
inline constexpr bool on_host = std::is_same_v<Space, Kokkos::DefaultHostExecutionSpace>;

/// Throws if the device has refused a launch, or has failed, since the last call.
inline void require_sound_device([[maybe_unused]] const char* label) {
#if defined(KOKKOS_ENABLE_CUDA)
  if (const auto error = cudaGetLastError(); error != cudaSuccess)
    throw std::runtime_error(std::string(cudaGetErrorString(error)) + ", at or before " + label);
#elif defined(KOKKOS_ENABLE_HIP)
  if (const auto error = hipGetLastError(); error != hipSuccess)
    throw std::runtime_error(std::string(hipGetErrorString(error)) + ", at or before " + label);
#endif
}

namespace detail {

template <class Policy, class Launch>
void launch_in_pieces(const char* label, const Policy& range, const Launch& launch) {
  constexpr Index longest = Index{1} << KIBU_LAUNCH_BITS;
  for (Index begin = range.begin(); begin < range.end(); begin += longest) {
    Policy piece(range.space(), begin, smaller<Index>(begin + longest, range.end()));
    launch(piece.set_chunk_size(static_cast<int>(range.chunk_size())));  // Kokkos 3.4 returns a copy
    require_sound_device(label);
  }
}

/// A piece of a scan, which starts from the sum of those before it.
template <class Body>
struct ContinuedScan {
  Body body;
  Index first;
  Index carried;

  KOKKOS_INLINE_FUNCTION void operator()(Index i, Index& sum, bool last_pass) const {
    if (i == first) sum += carried;
    body(i, sum, last_pass);
  }
};

}  // namespace detail

/// `Kokkos::parallel_for` on a range of any length.
template <class... Traits, class Body>
void run_kernel(const char* label, const Kokkos::RangePolicy<Traits...>& range, const Body& body) {
  detail::launch_in_pieces(label, range,
                           [&](const auto& piece) { Kokkos::parallel_for(label, piece, body); });
}

/// The same on teams.
template <class... Traits, class Body>
void run_kernel(const char* label, const Kokkos::TeamPolicy<Traits...>& teams, const Body& body) {
  Kokkos::parallel_for(label, teams, body);
  require_sound_device(label);
}

/// `Kokkos::parallel_reduce` on a range of any length.
template <class Reducer = Kokkos::Sum<double>, class Body>
typename Reducer::value_type run_reduction(const char* label, const Range& range, const Body& body) {
  typename Reducer::value_type total{};
  typename Reducer::value_type part{};
  const Reducer reducer(part);
  reducer.init(total);
  detail::launch_in_pieces(label, range, [&](const Range& piece) {
    Kokkos::parallel_reduce(label, piece, body, reducer);
    reducer.join(total, part);
  });
  return total;
}

/// `Kokkos::parallel_scan` of an `Index` on a range of any length. Returns the total, which makes the host
/// wait for a GPU; without `NeedsTotal` it does neither.
template <bool NeedsTotal = false, class Body>
auto run_scan(const char* label, const Range& range, const Body& body) {
  Index total = 0;
  detail::launch_in_pieces(label, range, [&](const Range& piece) {
    const detail::ContinuedScan<Body> scan{body, piece.begin(), total};
    if constexpr (!NeedsTotal) {
      if (piece.end() == range.end()) return Kokkos::parallel_scan(label, piece, scan);
    }
    Kokkos::parallel_scan(label, piece, scan, total);
  });
  if constexpr (NeedsTotal) return total;
}

}  // namespace kibu::kokkos
