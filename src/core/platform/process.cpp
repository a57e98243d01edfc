#include "core/platform/process.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>

#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kibu/error.hpp"

namespace kibu::platform {
namespace {

/// Files in memory, unlike pipes, cannot fill up and block either side.
class MemoryFile {
 public:
  explicit MemoryFile(const std::string& content = "")
      : descriptor_(memfd_create("kibu-stream", MFD_CLOEXEC)) {
    if (descriptor_ < 0 ||
        pwrite(descriptor_, content.data(), content.size(), 0) != static_cast<ssize_t>(content.size())) {
      throw MachineError(std::string("cannot start a program: ") + std::strerror(errno));
    }
  }
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile() { close(descriptor_); }

  int descriptor() const { return descriptor_; }
  std::string content() const {
    std::string bytes(lseek(descriptor_, 0, SEEK_END), '\0');
    return pread(descriptor_, bytes.data(), bytes.size(), 0) < 0 ? "" : bytes;
  }

 private:
  int descriptor_;
};

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  for (std::size_t k = 0; k < strings.size(); ++k) pointers[k] = strings[k].data();
  return pointers;
}

}  // namespace

Finished run_program(const std::vector<std::string>& arguments, const std::string& input,
                     const std::vector<std::string>& environment) {
  const MemoryFile in(input);
  const MemoryFile out;
  const MemoryFile err;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, in.descriptor(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, out.descriptor(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, err.descriptor(), STDERR_FILENO);
  std::vector<std::string> words = arguments;
  std::vector<std::string> variables = environment;
  for (char** inherited = environ; *inherited != nullptr; ++inherited) {
    const std::string entry = *inherited;
    bool overridden = false;
    for (const std::string& own : environment)
      overridden |= own.rfind(entry.substr(0, entry.find('=') + 1), 0) == 0;
    if (!overridden) variables.push_back(entry);
  }
  pid_t child = 0;
  const int error = posix_spawnp(&child, words.front().c_str(), &actions, nullptr, pointers_to(words).data(),
                                 pointers_to(variables).data());
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return {127, "", "cannot run " + words.front() + ": " + std::strerror(error)};
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), out.content(), err.content()};
}

std::string own_program() { return std::filesystem::read_symlink("/proc/self/exe"); }

void end_after(int seconds) { alarm(seconds); }

}  // namespace kibu::platform
