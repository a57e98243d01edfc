#include "core/platform/nameless_file.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace kibu::platform {
namespace {

std::string handle_of(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

}  // namespace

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
