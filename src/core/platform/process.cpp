#include "core/platform/process.hpp"

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <filesystem>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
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

/// Starts a program that has these descriptors under the numbers from `first` on. Returns 0 or the error.
int spawn(pid_t& child, std::vector<std::string> arguments, const std::vector<int>& descriptors, int first) {
  std::vector<char*> words(arguments.size() + 1);
  for (std::size_t k = 0; k < arguments.size(); ++k) words[k] = arguments[k].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int descriptor : descriptors) posix_spawn_file_actions_adddup2(&actions, descriptor, first++);
  const int error = posix_spawnp(&child, words.front(), &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

/// Its status, as `Finished` has it.
int wait_for(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/// Calls `send` or `recv` until it has moved all of the bytes.
template <class Move, class Byte>
bool move_all(Move move, int descriptor, Byte* bytes, std::size_t size, int flags = 0) {
  for (std::size_t done = 0; done < size;) {
    const ssize_t moved = move(descriptor, bytes + done, size - done, flags);
    if (moved == 0 || (moved < 0 && errno != EINTR)) return false;
    done += moved > 0 ? moved : 0;
  }
  return true;
}

}  // namespace

Finished run_program(const std::vector<std::string>& arguments, const std::string& input) {
  const MemoryFile in(input);
  const MemoryFile out;
  const MemoryFile err;
  pid_t child = 0;
  const int error =
      spawn(child, arguments, {in.descriptor(), out.descriptor(), err.descriptor()}, STDIN_FILENO);
  if (error != 0) return {127, "", "cannot run " + arguments.front() + ": " + std::strerror(error)};
  return {wait_for(child), out.content(), err.content()};
}

std::string own_program() { return std::filesystem::read_symlink("/proc/self/exe"); }

void end_after(int seconds) { alarm(seconds); }

Connection::~Connection() {
  if (descriptor_ >= 0) close(descriptor_);
}

bool Connection::send(const std::string& message) const {
  const std::uint64_t size = message.size();
  return move_all(::send, descriptor_, reinterpret_cast<const char*>(&size), sizeof size, MSG_NOSIGNAL) &&
         move_all(::send, descriptor_, message.data(), size, MSG_NOSIGNAL);
}

std::optional<std::string> Connection::receive() const {
  std::uint64_t size = 0;
  if (!move_all(recv, descriptor_, reinterpret_cast<char*>(&size), sizeof size)) return std::nullopt;
  std::string message(size, '\0');
  if (!move_all(recv, descriptor_, message.data(), size)) return std::nullopt;
  return message;
}

bool Connection::is_ready_within(int milliseconds) const {
  pollfd wanted{descriptor_, POLLIN, 0};
  return poll(&wanted, 1, milliseconds) > 0;
}

ConnectedProgram::ConnectedProgram(const std::vector<std::string>& arguments, int connections) {
  const auto fail = [&](int error) {
    throw MachineError("cannot run " + arguments.front() + ": " + std::strerror(error));
  };
  std::vector<Connection> far_ends;
  std::vector<int> far_descriptors;
  for (int number = 0; number < connections; ++number) {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) fail(errno);
    connections_.emplace_back(ends[0]);
    const Connection far_end(ends[1]);
    // Above all of the program's own, so that placing one overwrites no other.
    far_descriptors.push_back(fcntl(ends[1], F_DUPFD_CLOEXEC, first_descriptor + connections));
    if (far_descriptors.back() < 0) fail(errno);
    far_ends.emplace_back(far_descriptors.back());
  }
  const int error = spawn(process_, arguments, far_descriptors, first_descriptor);
  if (error != 0) fail(error);
}

ConnectedProgram::~ConnectedProgram() {
  if (waitpid(process_, nullptr, WNOHANG) != 0) return;
  kill(process_, SIGKILL);
  wait_for(process_);
}

}  // namespace kibu::platform
