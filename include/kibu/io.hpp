#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/calibration.hpp"
#include "kibu/result.hpp"

namespace kibu {

/// A file ("-" is standard input), or bytes in memory with a name for messages.
struct Source {
  /// A file.
  Source(std::string path) : name(std::move(path)) {}  // NOLINT(google-explicit-constructor)
  /// A file.
  Source(const char* path) : name(path) {}  // NOLINT(google-explicit-constructor)
  /// Content in memory.
  Source(std::string name, std::string bytes) : name(std::move(name)), bytes(std::move(bytes)) {}

  std::string name;                  ///< The path, or what messages call the bytes.
  std::optional<std::string> bytes;  ///< The content, unless it is a file's.
};

/// What a counts file may leave unsaid; docs/formats.md has the rules.
struct ReadOptions {
  std::string format = "auto";  ///< One of `counts_formats`.
  /// "auto", "binary", "hex" or "decimal".
  std::string keys = "auto";
  std::optional<BitOrder> bit_order;  ///< Where bit 0 stands, if not where the format has it.
  /// The width of every experiment, or of each in turn; empty where unknown.
  std::vector<int> widths;
  /// Gives the width where nothing else does and it fits.
  const Calibration* calibration = nullptr;
  double shots = 0;  ///< The number of shots behind a file of probabilities; 0 if unknown.
  /// Reads only this experiment, counted from 0.
  std::optional<int> experiment;
  /// The name of the table or column of counts, where a file has several.
  std::string table = {};
  /// Whether `Options::qubits` will be given.
  bool has_mapping = false;
  /// Whether `Options::twirled` will be.
  bool is_twirled = false;
};

/// The names that `ReadOptions::format` takes.
const std::vector<std::string>& counts_formats();
/// The names that `read_calibration` takes.
const std::vector<std::string>& calibration_formats();

/// Every experiment in the sources, in order.
std::vector<Counts> read_counts(const std::vector<Source>& sources, const ReadOptions& options = {});
/// The same for one source.
std::vector<Counts> read_counts(const Source& source, const ReadOptions& options = {});

/// From any format that the command line reads.
Calibration read_calibration(const Source& source, const std::string& format = "auto");

/// The text of a result file.
std::string to_json(const Result& result);
/// The same for a batch.
std::string to_json(const std::vector<Result>& batch);
/// A table with a row for each string.
std::string to_csv(const std::vector<Result>& results);
/// The text of kibu's own calibration file.
std::string to_json(const Calibration& calibration);

/// Replaces the file in one step, so that an interruption leaves the old one or the new. "-" is standard
/// output.
void write_file(const std::string& path, const std::string& content);

}  // namespace kibu
