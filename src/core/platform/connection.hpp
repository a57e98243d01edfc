#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace kibu::platform {

/// One end of a socket pair, which carries whole messages between two processes of one build.
class Connection {
 public:
  explicit Connection(int descriptor) : descriptor_(descriptor) {}
  Connection(Connection&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  Connection& operator=(Connection&&) = delete;
  ~Connection();

  /// These two give false or nothing if the other end has gone.
  bool send(const std::string& message) const;
  std::optional<std::string> receive() const;
  /// Whether `receive` has something to say before the time is up.
  bool is_ready_within(int milliseconds) const;

 private:
  int descriptor_;
};

/// A program with connections to this process. It is killed with this object.
class ConnectedProgram {
 public:
  /// The program has its ends under the descriptors from this one on.
  static constexpr int first_descriptor = 3;

  ConnectedProgram(std::vector<std::string> arguments, int connections);
  ConnectedProgram(const ConnectedProgram&) = delete;
  ConnectedProgram& operator=(const ConnectedProgram&) = delete;
  ~ConnectedProgram();

  const Connection& connection(int number) const { return connections_[number]; }

 private:
  std::vector<Connection> connections_;
  int process_ = 0;
};

}  // namespace kibu::platform
