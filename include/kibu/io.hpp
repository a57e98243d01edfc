#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/calibration.hpp"
#include "kibu/result.hpp"

namespace kibu {

/// A file ("-" is standard input), or bytes in memory with a name for messages.
struct Source {
  Source(std::string path) : name(std::move(path)) {}  // NOLINT(google-explicit-constructor)
  Source(const char* path) : name(path) {}             // NOLINT(google-explicit-constructor)
  Source(std::string name, std::string bytes) : name(std::move(name)), bytes(std::move(bytes)) {}

  std::string name;
  std::optional<std::string> bytes;
};

/// What a counts file may leave unsaid; docs/formats.md has the rules.
struct ReadOptions {
  std::string format = "auto";
  /// "auto", "binary", "hex" or "decimal".
  std::string keys = "auto";
  std::optional<BitOrder> bit_order;
  /// The width of every experiment, or of each in turn; empty where unknown.
  std::vector<int> widths;
  /// Gives the width where nothing else does and it fits.
  const Calibration* calibration = nullptr;
  double shots = 0;
  /// Reads only this experiment, counted from 0.
  std::optional<int> experiment;
  /// The name of the table or column of counts, where a file has several.
  std::string table = {};
  /// Whether `Options::qubits` will be given.
  bool has_mapping = false;
  /// Whether `Options::twirled` will be.
  bool is_twirled = false;
};

const std::vector<std::string>& counts_formats();
const std::vector<std::string>& calibration_formats();

/// Every experiment in the sources, in order.
std::vector<Counts> read_counts(const std::vector<Source>& sources, const ReadOptions& options = {});
std::vector<Counts> read_counts(const Source& source, const ReadOptions& options = {});

Calibration read_calibration(const Source& source, const std::string& format = "auto");

std::string to_json(const Result& result);
std::string to_json(const std::vector<Result>& batch);
std::string to_csv(const std::vector<Result>& results);
std::string to_json(const Calibration& calibration);

/// Replaces the file in one step, so that an interruption leaves the old one or the new. "-" is standard
/// output.
void write_file(const std::string& path, const std::string& content);

}  // namespace kibu
