#include "core/platform/connection.hpp"

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstring>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kibu/error.hpp"

namespace kibu::platform {
namespace {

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

ConnectedProgram::ConnectedProgram(std::vector<std::string> arguments, int connections) {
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
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int number = 0; number < connections; ++number)
    posix_spawn_file_actions_adddup2(&actions, far_descriptors[number], first_descriptor + number);
  std::vector<char*> words(arguments.size() + 1);
  for (std::size_t k = 0; k < arguments.size(); ++k) words[k] = arguments[k].data();
  const int error = posix_spawn(&process_, words.front(), &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) fail(error);
}

ConnectedProgram::~ConnectedProgram() {
  if (waitpid(process_, nullptr, WNOHANG) != 0) return;
  kill(process_, SIGKILL);
  while (waitpid(process_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

}  // namespace kibu::platform
