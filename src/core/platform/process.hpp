#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace kibu::platform {

struct Finished {
  /// The exit status, 128 plus the signal that ended it, or 127 if it could not start.
  int status = 0;
  std::string output;
  std::string errors;
};

/// Runs a program without a shell.
Finished run_program(const std::vector<std::string>& arguments, const std::string& input = "");

/// A path that starts this program again.
std::string own_program();

/// Has SIGALRM end this process then, whatever its threads are waiting for.
void end_after(int seconds);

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

  ConnectedProgram(const std::vector<std::string>& arguments, int connections);
  ConnectedProgram(const ConnectedProgram&) = delete;
  ConnectedProgram& operator=(const ConnectedProgram&) = delete;
  ~ConnectedProgram();

  const Connection& connection(int number) const { return connections_[number]; }

 private:
  std::vector<Connection> connections_;
  int process_ = 0;
};

}  // namespace kibu::platform
