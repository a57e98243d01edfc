#include "io/output.hpp"

#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kibu/error.hpp"
#include "kibu/io.hpp"
#include "model/text.hpp"

namespace kibu {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail(const std::string& path, int error) {
  const std::string message = fmt::format("cannot write {}: {}", printable(path), std::strerror(error));
  if (error == ENOSPC || error == EDQUOT || error == EIO || error == EFBIG) throw MachineError(message);
  throw InputError(message);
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
int write_all(int descriptor, const std::string& content) {
  for (std::size_t done = 0; done < content.size();) {
    const ssize_t written = write(descriptor, &content[done], content.size() - done);
    if (written < 0 && errno != EINTR) return errno;
    done += written > 0 ? written : 0;
  }
  return 0;
}

/// A file without a name vanishes however the process ends. It gets one only when it is complete.
int write_complete(const fs::path& path, const std::string& content, const struct stat* replaced) {
  int file = open(path.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  const std::string handle = fmt::format("/proc/self/fd/{}", file);
  const bool nameless = file >= 0 && access(handle.c_str(), F_OK) == 0;
  if (!nameless && file >= 0) close(file);
  if (!nameless) file = open(path.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
  if (file < 0) return errno;
  if (replaced != nullptr) fchmod(file, replaced->st_mode & 0777);
  int error = write_all(file, content);
  if (error == 0 && nameless &&
      linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) != 0)
    error = errno;
  return close(file) != 0 && error == 0 ? errno : error;
}

int replace(const fs::path& target, const std::string& content) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);  // an interrupt waits until the folder is tidy
  const fs::path partial = target.parent_path() / fmt::format(".kibu-{}.part", gettid());
  unlink(partial.c_str());
  struct stat replaced {};
  int error = write_complete(partial, content, stat(target.c_str(), &replaced) == 0 ? &replaced : nullptr);
  if (error == 0 && rename(partial.c_str(), target.c_str()) != 0) error = errno;
  if (error != 0) unlink(partial.c_str());
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return error;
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
      throw InputError(printable(path) + " is also an input; choose another output, so that it is not lost");
  }
}

void write_file(const std::string& path, const std::string& content) {
  int error = 0;
  if (io::is_standard_output(path)) {
    error = write_all(STDOUT_FILENO, content);
  } else if (is_stream(path)) {
    const int stream = open(path.c_str(), O_WRONLY | O_CLOEXEC);
    error = stream < 0 ? errno : write_all(stream, content);
    if (stream >= 0) close(stream);
  } else {
    error = replace(target_of(path), content);
  }
  if (error != 0) fail(path == "-" ? "standard output" : path, error);
}

}  // namespace kibu
