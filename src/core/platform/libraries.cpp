#include "core/platform/libraries.hpp"

#include <cstring>

#include <dlfcn.h>
#include <elf.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kibu/error.hpp"

namespace kibu::platform {

/// The section headers come last.
bool is_whole_library(std::string_view bytes) {
  Elf64_Ehdr header{};
  if (bytes.size() < sizeof header || bytes.substr(0, SELFMAG) != ELFMAG) return false;
  std::memcpy(&header, bytes.data(), sizeof header);
  return header.e_shoff <= bytes.size() &&
         std::size_t{header.e_shnum} * header.e_shentsize <= bytes.size() - header.e_shoff;
}

void* load_library_anew(const std::string& path, std::string_view bytes) {
  if (dlopen(path.c_str(), RTLD_NOW | RTLD_NOLOAD) == nullptr)
    return dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  // It stays open, since its number is the copy's name.
  const int copy = memfd_create("kibu-module", MFD_CLOEXEC);
  if (copy < 0 || write(copy, bytes.data(), bytes.size()) != static_cast<ssize_t>(bytes.size()))
    throw MachineError("cannot make another copy of " + path);
  return dlopen(("/proc/self/fd/" + std::to_string(copy)).c_str(), RTLD_NOW | RTLD_LOCAL);
}

}  // namespace kibu::platform
