#pragma once

#include <functional>

#include "kibu/iteration_settings.hpp"
#include "solver/device/tuning.hpp"

namespace kibu::solver {

/// The most vectors of its basis that are kept before a restart.
inline constexpr int gmres_vectors = 80;

/// multiply(x, y) sets y = A x.
using Multiply = std::function<void(const Vector&, const Vector&)>;

/// Solves A x = b by restarted GMRES from x = 0, to a residual of `tolerance` relative to b.
/// Kokkos Kernels has no GMRES before 4.0.
Convergence gmres(const Multiply& multiply, const Vector& b, const Vector& x, double tolerance,
                  int max_iterations);

}  // namespace kibu::solver
