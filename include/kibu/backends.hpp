#pragma once

#include <string>
#include <vector>

namespace kibu {

/// What `list_backends` knows of one back end.
struct BackendStatus {
  std::string name;            ///< "cuda", "hip" or "openmp".
  bool built = false;          ///< Whether this installation has its module.
  std::string kokkos_version;  ///< The version that the module was built on.
  /// The GPU architecture or CPU level that the module was built for.
  std::string target;
  std::vector<std::string> devices;  ///< The names of the GPUs, or of the CPU.
  /// Why it cannot be used; empty if it can.
  std::string problem;
  /// As a GPU's driver reports it.
  std::string driver_version = {};
};

/// cuda, hip and openmp, in the order that "auto" tries them.
std::vector<BackendStatus> list_backends();

}  // namespace kibu
