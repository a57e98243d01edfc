#pragma once

#include <string>
#include <vector>

namespace kibu {

struct BackendStatus {
  std::string name;
  bool built = false;
  std::string kokkos_version;
  /// The GPU architecture or CPU level that the module was built for.
  std::string target;
  std::vector<std::string> devices;
  /// Why it cannot be used; empty if it can.
  std::string problem;
  /// As a GPU's driver reports it.
  std::string driver_version = {};
};

/// cuda, hip and openmp, in the order that "auto" tries them.
std::vector<BackendStatus> list_backends();

}  // namespace kibu
