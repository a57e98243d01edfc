#pragma once

#include <csignal>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kibu/result.hpp"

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

using Sink = std::function<void(std::string_view)>;

/// Gives the file of a result or a batch in pieces, so that nobody need hold all of it.
struct ResultFormat {
  bool table = false;
  bool batch = false;
  bool intervals = false;
  /// Whether a table lists observables instead of strings.
  bool observables = false;

  /// CSV if the path ends in .csv, otherwise JSON.
  static ResultFormat of(const std::string& path, std::size_t count, const Options& options);

  /// The whole file. `put_result` sends the text of the result with that number to the sink.
  void write_file(std::size_t count, const Sink& sink,
                  const std::function<void(std::size_t)>& put_result) const;
  void write_file(const std::vector<Result>& results, const Sink& sink) const;
  /// If the result has a rest, all ranks that share it call this, and rank 0's sink gets all of the text.
  void write_result(const Result& result, std::size_t number, const Sink& sink,
                    const Communicator& ranks = Communicator::single()) const;
};

/// Corrected shots, as JSON if the path ends in .json. Otherwise they are one a line, and in a batch each
/// follows the number of its experiment.
class ShotsFormat {
 public:
  ShotsFormat(const std::string& path, std::size_t experiments);

  std::string text_of(const Result& result, std::size_t number) const;
  /// The whole file from the texts of all experiments.
  std::string file_of(const std::vector<std::string>& texts) const;

 private:
  bool json_;
  bool batch_;
};

}  // namespace kibu::io
