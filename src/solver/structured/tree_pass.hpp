// What the kernels that take rows through the junction tree share.
#pragma once

#include "solver/structured/junction_tree.hpp"

namespace kibu::solver {

/// Room for 512 threads on a multiprocessor. CUDA counts blocks, and HIP counts warps on each of four SIMD
/// units.
#ifdef KOKKOS_ENABLE_HIP
using WorkerBounds = Kokkos::LaunchBounds<128, 128 / warp_lanes>;
#else
using WorkerBounds = Kokkos::LaunchBounds<128, 4>;
#endif
using WorkerRange = Kokkos::RangePolicy<Space, Kokkos::IndexType<Index>, WorkerBounds>;

template <class Kernel>
void run_workers(const char* label, Index workers, const Kernel& kernel) {
  run_kernel(label, WorkerRange(0, workers).set_chunk_size(1), kernel);
}

/// A CPU's workers have a copy each. A GPU's add atomically to a few, enough to keep a warp's lanes apart.
inline int copies_of_sums(Index workers) {
  return static_cast<int>(on_host ? workers : smaller<Index>(workers, 64));
}

/// A slab's sums are rounded on their own, so they do not depend on which worker or rank takes it.
inline constexpr Index slab_rows = shot_lanes > 1 ? 512 : 1;

struct TreePass {
  TreeKernel tree;
  BitColumns columns;
  Index workers = 1;
  Floats* slots = nullptr;
  int slots_of_each = 0;

  KOKKOS_INLINE_FUNCTION TreeKernel::Slots slots_of(Index worker) const {
    return {slots, slots_of_each, worker, workers};
  }
};

}  // namespace kibu::solver
