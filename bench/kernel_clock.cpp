// A Kokkos tool that prints the seconds spent inside kernels.
#include <chrono>
#include <cstdint>
#include <cstdio>

namespace {

std::chrono::steady_clock::time_point kernel_start;
std::chrono::duration<double> in_kernels;

void begin_kernel() { kernel_start = std::chrono::steady_clock::now(); }
void end_kernel() { in_kernels += std::chrono::steady_clock::now() - kernel_start; }

}  // namespace

extern "C" {
void kokkosp_begin_parallel_for(const char*, std::uint32_t, std::uint64_t*) { begin_kernel(); }
void kokkosp_begin_parallel_reduce(const char*, std::uint32_t, std::uint64_t*) { begin_kernel(); }
void kokkosp_begin_parallel_scan(const char*, std::uint32_t, std::uint64_t*) { begin_kernel(); }
void kokkosp_end_parallel_for(std::uint64_t) { end_kernel(); }
void kokkosp_end_parallel_reduce(std::uint64_t) { end_kernel(); }
void kokkosp_end_parallel_scan(std::uint64_t) { end_kernel(); }
void kokkosp_finalize_library() {
  static_cast<void>(std::fprintf(stderr, "seconds in kernels: %g\n", in_kernels.count()));
}
}
