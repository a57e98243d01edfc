// The part of Kokkos that the solver uses, on the device of device.hpp. It promises no more than Kokkos 3.4
// does on a GPU, so that the solver compiles against it unchanged and takes its device branches.
#pragma once

#define KOKKOS_VERSION 40000
#define KOKKOS_LAMBDA [=]
#define KOKKOS_INLINE_FUNCTION inline
#define KOKKOS_FORCEINLINE_FUNCTION inline

#include <cmath>

#include "kokkos_teams.hpp"

namespace Kokkos {

using std::exp;
using std::log;

struct InitializationSettings {
  InitializationSettings& set_num_threads(int /*threads*/) { return *this; }
  InitializationSettings& set_device_id(int /*device*/) { return *this; }
  InitializationSettings& set_disable_warnings(bool /*disabled*/) { return *this; }
};

inline void initialize(const InitializationSettings& /*settings*/) {}
inline void finalize() { rig::report(); }
inline void fence() {}

namespace Profiling {
inline bool profileLibraryLoaded() { return false; }
inline void pushRegion(const char* /*name*/) {}
inline void popRegion() {}
}  // namespace Profiling

namespace Tools::Experimental {
inline void set_begin_parallel_for_callback(decltype(rig::before_kernel) hook) { rig::before_kernel = hook; }
inline void set_end_parallel_for_callback(decltype(rig::after_kernel) hook) { rig::after_kernel = hook; }
inline constexpr auto set_begin_parallel_reduce_callback = set_begin_parallel_for_callback;
inline constexpr auto set_begin_parallel_scan_callback = set_begin_parallel_for_callback;
inline constexpr auto set_end_parallel_reduce_callback = set_end_parallel_for_callback;
inline constexpr auto set_end_parallel_scan_callback = set_end_parallel_for_callback;
}  // namespace Tools::Experimental

namespace Impl {
struct HIPTraits {
  static constexpr int WarpSize = 64;
};
}  // namespace Impl

template <class T, class Change>
T atomically(T* target, Change change) {
  T before{};
  __atomic_load(target, &before, __ATOMIC_RELAXED);
  T after = change(before);
  __atomic_store(target, &after, __ATOMIC_RELAXED);  // fibres switch only at barriers
  return before;
}

template <class T>
T atomic_fetch_add(T* target, T value) {
  return atomically(target, [&](T before) { return before + value; });
}

template <class T>
void atomic_add(T* target, T value) {
  atomic_fetch_add(target, value);
}

template <class T>
T atomic_fetch_max(T* target, T value) {
  return atomically(target, [&](T before) { return std::max(before, value); });
}

}  // namespace Kokkos

inline constexpr int cudaSuccess = 0;
inline constexpr int hipSuccess = 0;

inline int cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *free = *total = rig::free_bytes();
  return cudaSuccess;
}

inline int hipMemGetInfo(std::size_t* free, std::size_t* total) { return cudaMemGetInfo(free, total); }

inline int cudaGetLastError() { return std::exchange(rig::last_error, cudaSuccess); }
inline int hipGetLastError() { return cudaGetLastError(); }
inline const char* cudaGetErrorString(int /*error*/) { return "invalid configuration argument"; }
inline const char* hipGetErrorString(int error) { return cudaGetErrorString(error); }
