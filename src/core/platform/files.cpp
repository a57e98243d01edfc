#include "core/platform/files.hpp"

#include <cstring>

#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "kibu/error.hpp"

namespace kibu::platform {
namespace {

std::string handle_of(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

}  // namespace

MappedFile::MappedFile(const std::string& path) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status {};
  const bool found = file >= 0 && fstat(file, &status) == 0 && S_ISREG(status.st_mode);
  const auto size = static_cast<std::size_t>(status.st_size);
  void* data =
      found && size > 0 ? mmap(nullptr, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0) : nullptr;
  if (file >= 0) close(file);
  if (!found || data == MAP_FAILED) throw MachineError("cannot read " + path);
  bytes_ = {static_cast<const char*>(data), size};
  if (size > 0) mapping_.reset(data, [size](void* start) { munmap(start, size); });
}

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
  return dlopen(handle_of(copy).c_str(), RTLD_NOW | RTLD_LOCAL);
}

int open_nameless_file(const std::string& folder) {
  const int descriptor = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  if (descriptor < 0 || access(handle_of(descriptor).c_str(), F_OK) == 0) return descriptor;
  close(descriptor);
  return -1;
}

int name_file(int descriptor, const std::string& path) {
  return linkat(AT_FDCWD, handle_of(descriptor).c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW);
}

long thread_number() { return syscall(SYS_gettid); }

}  // namespace kibu::platform
