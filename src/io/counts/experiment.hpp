#pragma once

#include <functional>

#include "io/counts/keys.hpp"
#include "io/decoding/json.hpp"

namespace kibu::io {

/// One experiment as its file states it. It has either keys still to decode, or strings.
struct Stated {
  WrittenKeys written;
  BitStrings strings;
  /// One for each key or string; empty if each is a single shot.
  std::vector<double> values;

  /// What the file says beyond that.
  std::string base = "auto";
  int width = 0;
  double shots = 0;
  std::optional<BitOrder> order;
  /// Whether the format fixes the order, so that --bit-order cannot change it.
  bool order_is_fixed = false;
  std::vector<int> registers;
  std::vector<int> qubits;
  std::vector<std::string> warnings;

  void fix_order(BitOrder fixed) {
    order = fixed;
    order_is_fixed = true;
  }
};

/// An experiment that was found, and is read only if it is wanted.
struct Found {
  std::string format;
  std::string name;
  std::function<Stated()> read;
};

/// Decodes and checks. Equal strings add up, and strings with value 0 are kept.
Counts interpret(const Text& file, Stated stated, const ReadOptions& options, int width);

/// Keys and values from a JSON object.
Stated stated_in(const Json& object);
/// Each item is the key of one shot.
Stated shots_in(const Json& list);
/// Each item is a list of 0 and 1, with bit 0 first.
Stated rows_in(const Json& list, const Text& file);

/// The readers: each appends what it finds, and returns whether it recognised the node.
bool find_qiskit_result(const Json& node, const Text& file, std::vector<Found>& found);
bool find_sampler_result(const Json& node, const Text& file, std::vector<Found>& found);
bool find_braket_result(const Json& node, const Text& file, std::vector<Found>& found);
bool find_cirq_result(const Json& node, const Text& file, std::vector<Found>& found);
bool find_pytket_result(const Json& node, const Text& file, std::vector<Found>& found);

/// Searches a whole document. `format` is "auto" or limits the search to one reader.
std::vector<Found> find_in_json(const JsonDocument& document, const std::string& format);
/// CSV, TSV, or one shot a line.
Found find_in_table(const Text& file, const std::string& format);

/// A prior, start or ideal distribution: like read_counts for a single table, but zeros are kept. Keys that
/// do not show their width get the last of the possible ones.
Counts read_weights(const Source& source, BitOrder order, const std::vector<int>& possible_widths);

bool looks_like_calibration(const JsonDocument& document);
bool looks_like_calibration_table(const Text& file);

}  // namespace kibu::io
