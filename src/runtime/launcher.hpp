#pragma once

#include <memory>

#include "core/boundary/module.hpp"

namespace kibu::backend {

/// The rank that a launcher's environment gives this process; 0 without one.
int launcher_rank();

/// Starts MPI if a launcher started several processes; otherwise a single process, at no cost.
std::unique_ptr<boundary::Cluster> join_cluster();

}  // namespace kibu::backend
