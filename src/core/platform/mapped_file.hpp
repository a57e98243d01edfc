#pragma once

#include <string>
#include <string_view>

namespace kibu::platform {

/// A file's bytes straight from the page cache. Fresh memory to copy them into would cost more than using
/// them.
class MappedFile {
 public:
  /// Throws MachineError if it cannot be read.
  explicit MappedFile(const std::string& path);
  MappedFile(MappedFile&& other) noexcept;
  MappedFile(const MappedFile&) = delete;
  MappedFile& operator=(const MappedFile&) = delete;
  MappedFile& operator=(MappedFile&&) = delete;
  ~MappedFile();

  std::string_view bytes() const { return bytes_; }

 private:
  std::string_view bytes_;
};

}  // namespace kibu::platform
