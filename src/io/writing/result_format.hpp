#pragma once

#include <functional>
#include <string_view>

#include "kibu/result.hpp"

namespace kibu::io {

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

}  // namespace kibu::io
