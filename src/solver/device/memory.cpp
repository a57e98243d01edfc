#include "solver/device/memory.hpp"

#include "core/text/byte_size.hpp"
#include "solver/device/scratch.hpp"

namespace kibu::solver {
namespace {

double free_memory(const boundary::Problem& problem) {
  if (on_host) return problem.memory.host;
  std::size_t free = 0;
#if defined(KOKKOS_ENABLE_CUDA)
  std::size_t total = 0;
  if (cudaMemGetInfo(&free, &total) != cudaSuccess)
    throw MachineError("the GPU does not report its free memory");
#elif defined(KOKKOS_ENABLE_HIP)
  std::size_t total = 0;
  if (hipMemGetInfo(&free, &total) != hipSuccess)
    throw MachineError("the GPU does not report its free memory");
#endif
  return larger(0.0, 0.95 * static_cast<double>(free) / problem.memory.ranks_per_device - overflow_bytes);
}

}  // namespace

MemoryBudget::MemoryBudget(const boundary::Problem& problem, const Communicator& ranks)
    : bytes_(free_memory(problem)) {
  if (problem.memory.given > 0) bytes_ = smaller(bytes_, problem.memory.given);
  bytes_ = -ranks.max_of(-bytes_);
}

void MemoryBudget::require(double needed, const std::string& what, const std::string& advice) const {
  if (fits(needed)) return;
  throw MachineError("out_of_memory", what + " needs " + describe_bytes(needed) + " of " +
                                          (on_host ? "memory" : "GPU memory") + ", but " +
                                          describe_bytes(bytes_) + " is available; " + advice);
}

}  // namespace kibu::solver
