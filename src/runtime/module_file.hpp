#pragma once

// Loading a damaged library can kill the process, so a module's file is checked before the loader sees it.

#include <string>

#include "core/boundary/module.hpp"
#include "core/platform/files.hpp"

namespace kibu::backend {

struct ModuleFile {
  std::string path;
  platform::MappedFile contents;
  std::string kokkos_version;
  std::string target;
  /// As opposed to using a shared Kokkos, of which a process can have only one.
  bool holds_kokkos = false;
};

/// Throws MachineError if the file is damaged or from another version of kibu.
ModuleFile inspect_module(const std::string& path);

/// The bytes with the checksum that `inspect_module` verifies.
std::string with_checksum(std::string bytes);

/// Kokkos can be started only once, so each call gives another copy of the module.
const boundary::Module& load_module(const ModuleFile& file);

/// A stand-in for the module at this path, which passes each call to a process of its own. It serves the
/// calling thread alone.
const boundary::Module& module_in_own_process(const std::string& path);

}  // namespace kibu::backend
