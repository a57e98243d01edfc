#include "io/writing/output.hpp"

#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <utility>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/platform/files.hpp"
#include "core/text/text.hpp"
#include "kibu/io.hpp"

namespace kibu {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail(const std::string& path, int error) {
  const std::string message = fmt::format("cannot write {}: {}", printable(path), std::strerror(error));
  if (error == ENOSPC || error == EDQUOT || error == EIO || error == EFBIG)
    throw MachineError("cannot_write", message);
  throw InputError("cannot_write", message);
}

/// Where the content ends up: a link is followed, not replaced.
fs::path target_of(const std::string& path) {
  std::error_code ignored;
  const fs::path resolved = fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  return resolved.empty() ? fs::path(path) : resolved;
}

bool is_stream(const std::string& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

/// 0, or the error.
int write_all(int descriptor, std::string_view content) {
  for (std::size_t done = 0; done < content.size();) {
    const ssize_t written = write(descriptor, &content[done], content.size() - done);
    if (written < 0 && errno != EINTR) return errno;
    done += written > 0 ? written : 0;
  }
  return 0;
}

}  // namespace

void io::check_output(const std::string& path, const std::vector<std::string>& inputs) {
  if (is_standard_output(path) || is_stream(path)) return;
  const fs::path target = target_of(path);
  std::error_code ignored;
  if (fs::is_directory(target, ignored)) fail(path, EISDIR);
  if (access(target.parent_path().c_str(), W_OK) != 0) fail(path, errno);
  if (access(target.c_str(), W_OK) != 0 && errno != ENOENT) fail(path, errno);
  for (const std::string& input : inputs) {
    if (fs::equivalent(input, target, ignored))
      throw InputError("bad_option",
                       printable(path) + " is also an input; choose another output, so that it is not lost");
  }
}

io::OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
  if (is_standard_output(path_)) {
    descriptor_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  } else if (is_stream(path_)) {
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    open_draft();
  }
  if (descriptor_ < 0) error_ = errno;
}

/// A file without a name vanishes however the process ends. It gets one only when it is complete.
void io::OutputFile::open_draft() {
  const fs::path target = target_of(path_);
  target_ = target;
  draft_ = target.parent_path() / fmt::format(".kibu-{}.part", platform::thread_number());
  unlink(draft_.c_str());
  descriptor_ = platform::open_nameless_file(target.parent_path());
  nameless_ = descriptor_ >= 0;
  if (!nameless_) {
    hold_interrupts();
    descriptor_ = open(draft_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
  }
  struct stat replaced {};
  if (descriptor_ >= 0 && stat(target.c_str(), &replaced) == 0) fchmod(descriptor_, replaced.st_mode & 0777);
}

/// While the draft has a name, an interrupt waits until the folder is tidy.
void io::OutputFile::hold_interrupts() {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &earlier_mask_.emplace());
}

io::OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
  if (earlier_mask_) pthread_sigmask(SIG_SETMASK, &*earlier_mask_, nullptr);
}

void io::OutputFile::append(std::string_view piece) {
  if (error_ == 0) error_ = write_all(descriptor_, piece);
}

void io::OutputFile::commit() {
  const auto check = [&](int status) {
    if (status != 0 && error_ == 0) error_ = errno;
  };
  if (error_ == 0 && nameless_) {
    hold_interrupts();
    check(platform::name_file(descriptor_, draft_));
  }
  if (descriptor_ >= 0) check(close(std::exchange(descriptor_, -1)));
  if (error_ == 0 && !draft_.empty()) check(rename(draft_.c_str(), target_.c_str()));
  if (error_ != 0) fail(path_ == "-" ? "standard output" : path_, error_);
}

void write_file(const std::string& path, const std::string& content) {
  io::OutputFile file(path);
  file.append(content);
  file.commit();
}

}  // namespace kibu
