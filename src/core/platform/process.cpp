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

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  for (std::size_t k = 0; k < strings.size(); ++k) pointers[k] = strings[k].data();
  return pointers;
}

/// Starts a program that has these descriptors under the numbers from `first` on. Returns 0 or the error.
int spawn(pid_t& child, std::vector<std::string> arguments, const std::vector<int>& descriptors, int first,
          char* const* environment) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int descriptor : descriptors) posix_spawn_file_actions_adddup2(&actions, descriptor, first++);
  const int error = posix_spawnp(&child, arguments.front().c_str(), &actions, nullptr,
                                 pointers_to(arguments).data(), environment);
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

/// Calls move(bytes done) until it has moved them all.
template <class Move>
bool move_all(std::size_t size, Move move) {
  for (std::size_t done = 0; done < size;) {
    const ssize_t moved = move(done);
    if (moved == 0 || (moved < 0 && errno != EINTR)) return false;
    done += moved > 0 ? moved : 0;
  }
  return true;
}

bool send_all(int descriptor, const char* bytes, std::size_t size) {
  return move_all(
      size, [&](std::size_t done) { return send(descriptor, bytes + done, size - done, MSG_NOSIGNAL); });
}

bool receive_all(int descriptor, char* bytes, std::size_t size) {
  return move_all(size, [&](std::size_t done) { return recv(descriptor, bytes + done, size - done, 0); });
}

}  // namespace

Finished run_program(const std::vector<std::string>& arguments, const std::string& input,
                     const std::vector<std::string>& environment) {
  const MemoryFile in(input);
  const MemoryFile out;
  const MemoryFile err;
  std::vector<std::string> variables = environment;
  for (char** inherited = environ; *inherited != nullptr; ++inherited) {
    const std::string entry = *inherited;
    bool overridden = false;
    for (const std::string& own : environment)
      overridden |= own.rfind(entry.substr(0, entry.find('=') + 1), 0) == 0;
    if (!overridden) variables.push_back(entry);
  }
  pid_t child = 0;
  const int error = spawn(child, arguments, {in.descriptor(), out.descriptor(), err.descriptor()},
                          STDIN_FILENO, pointers_to(variables).data());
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
  return send_all(descriptor_, reinterpret_cast<const char*>(&size), sizeof size) &&
         send_all(descriptor_, message.data(), size);
}

std::optional<std::string> Connection::receive() const {
  std::uint64_t size = 0;
  if (!receive_all(descriptor_, reinterpret_cast<char*>(&size), sizeof size)) return std::nullopt;
  std::string message(size, '\0');
  if (!receive_all(descriptor_, message.data(), size)) return std::nullopt;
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
  const int error = spawn(process_, arguments, far_descriptors, first_descriptor, environ);
  if (error != 0) fail(error);
}

ConnectedProgram::~ConnectedProgram() {
  if (waitpid(process_, nullptr, WNOHANG) != 0) return;
  kill(process_, SIGKILL);
  wait_for(process_);
}

}  // namespace kibu::platform
