#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace kibu::platform {

/// A file's bytes straight from the page cache. Fresh memory to copy them into would cost more than using
/// them.
class MappedFile {
 public:
  /// Throws MachineError if it cannot be read.
  explicit MappedFile(const std::string& path);

  std::string_view bytes() const { return bytes_; }

 private:
  std::shared_ptr<void> mapping_;
  std::string_view bytes_;
};

/// Whether the bytes begin as a shared library does, and reach as far as it says that they do.
bool is_whole_library(std::string_view bytes);

/// Loads the library with this path and content. If it is loaded already, an unchanged copy is loaded beside
/// it, with variables of its own. Returns the handle, or null with the reason in dlerror.
void* load_library_anew(const std::string& path, std::string_view bytes);

/// A descriptor for writing a file in the folder that has no name, and so vanishes however the process ends.
/// It is -1 where the file system has no such files.
int open_nameless_file(const std::string& folder);

/// 0, or -1 with the reason in errno.
int name_file(int descriptor, const std::string& path);

/// No other running thread on this machine has the same.
long thread_number();

}  // namespace kibu::platform
