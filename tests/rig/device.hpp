// A GPU emulated by one CPU thread. Each lane is a fibre that runs until it must wait, and ThreadSanitizer
// sees each as a thread that only barriers order. This part is compiled without sanitizers.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rig {

[[noreturn]] void fail(const char* what);
/// Whether KIBU_RIG_FAULT plants this kind of fault in a function, as "barrier:scatter" does.
bool planted(const char* kind, const char* function);

/// Memory that the host cannot touch, filled with NaN.
void* allocate(std::size_t bytes);
void release(void* data, std::size_t bytes);
std::size_t free_bytes();
/// With KIBU_RIG_REPORT set, prints how many allocations there were.
void report();

/// Opens that memory for a kernel or a copy.
class DeviceAccess {
 public:
  DeviceAccess();
  DeviceAccess(const DeviceAccess&) = delete;
  DeviceAccess& operator=(const DeviceAccess&) = delete;
  ~DeviceAccess();
};

struct Grid {
  int teams;
  int threads;
  int lanes;
  std::size_t scratch_bytes;
};

struct Place {
  Grid grid;
  int team;
  int thread;
  int lane;
  char* scratch;
};

inline constexpr int most_lanes_in_team = 256;

/// Runs the body on every lane of the grid, and waits. A launch that is planted as "refused" does nothing but
/// set `last_error`.
void launch(const char* label, Grid grid, void (*body)(const void* closure, const Place& place),
            const void* closure);
bool in_kernel();
inline int last_error = 0;

/// Kokkos Tools' hooks.
inline void (*before_kernel)(const char*, std::uint32_t, std::uint64_t*) = nullptr;
inline void (*after_kernel)(std::uint64_t) = nullptr;

void sync_team();
/// These wait for the lanes of one thread. Each lane gets the sum of all their values.
double sum_lanes(double value);
std::uint64_t sum_lanes(std::uint64_t value);
inline void sync_lanes() { sum_lanes(std::uint64_t{0}); }

}  // namespace rig
