#pragma once

#include <csignal>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kibu::io {

inline bool is_standard_output(const std::string& path) { return path == "-" || path == "/dev/stdout"; }

/// Throws InputError now, before any work, if the file cannot be written or is one of the inputs.
void check_output(const std::string& path, const std::vector<std::string>& inputs = {});

/// A file written in pieces. It takes the place of the old one only on `commit`, and leaves nothing without.
/// Standard output, pipes and devices get the pieces at once.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// A failure waits for `commit`, so that ranks which are sending pieces stay in step.
  void append(std::string_view piece);
  void commit();

 private:
  void open_draft();
  void hold_interrupts();

  std::string path_;
  /// Where a regular file ends up, and the name that it has just before; both empty for a stream.
  std::string target_;
  std::string draft_;
  bool nameless_ = false;
  int descriptor_ = -1;
  int error_ = 0;
  std::optional<sigset_t> earlier_mask_;
};

}  // namespace kibu::io
