#pragma once

#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/decoding/json.hpp"
#include "io/decoding/npy.hpp"

namespace kibu::io {

// What the name of a column, a table or a bit says about it.

bool is_any_of(std::string_view name, Words names);

/// Whether one of the name's words is listed: "rawCounts_2" has "raw" and "counts".
bool has_word(std::string_view name, Words words);

/// Ideal, prepared or already corrected values, which measured ones win over.
bool names_the_unmeasured(std::string_view name);

/// Whether the folded name is that of a list of shots.
bool names_shots(std::string_view name);

/// A name such as "q(3)", "readout_q3" or "c[1]".
struct Label {
  std::string stem;
  std::vector<int> numbers;

  bool names_a_qubit() const;
};

std::optional<Label> label_in(std::string_view name);

/// The first few, in quotes.
std::string listed(const std::vector<std::string>& names);

// From keys as written to bit strings: which base they are in, and how wide.

struct WrittenKeys {
  std::vector<std::string_view> keys;
  /// Where key k stands in the file.
  std::function<std::string(std::size_t)> place;
};

/// What the file and the user say about the keys.
struct KeyHints {
  std::string base = "auto";
  BitOrder order = BitOrder::right;
  /// 0 where unknown.
  int width = 0;
  const Calibration* calibration = nullptr;
};

struct DecodedKeys {
  BitStrings strings;
  Spelling spelling;
  Diagnostics warnings;
};

DecodedKeys decode_keys(const Text& file, const WrittenKeys& written, const KeyHints& hints);

/// With the last bit first.
BitStrings mirrored(const BitStrings& strings);

/// Tuples and lists of bits begin with bit 0; other keys have it on the given side.
BitOrder usual_order(const WrittenKeys& written, BitOrder otherwise);

/// Whether the text is a key in some base, or one that a spreadsheet has ruined.
bool looks_like_key(std::string_view text);

/// Throws InputError unless the width is from 1 to the limit.
void check_width(const Text& file, const std::string& place, std::size_t width);

// Experiments, as the readers find them.

inline constexpr std::size_t max_experiments = 1'000'000;

/// What the metadata of a sampler's result say about random X flips before readout.
struct SamplerTwirling {
  int randomisations = 0;
  /// Unknown where only the randomisations are given, since twirled gates have those too.
  std::optional<bool> of_measurements = {};
};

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
  std::string qubits_from;
  std::string qubits_doubt;
  /// The name of each bit, as decoded. Numbered names decide the order of the bits, or give their qubits.
  std::vector<std::string> labels;
  /// Whether they count only once --bit-order says where they begin.
  bool labels_need_an_order = false;
  /// Why the order is a guess; raised unless --bit-order is given.
  std::string order_doubt;
  /// Whether a string that is listed twice deserves a warning.
  bool lists_each_once = false;
  std::vector<double> flip_shares;
  BitStrings circuit_flips;
  SamplerTwirling twirling;
  BitStrings misloaded;
  /// Keeps alive what the keys point into.
  std::shared_ptr<const void> owner;
  /// Without the file's name.
  Diagnostics warnings;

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
  /// It only holds a number's place: a batch goes on without it.
  bool missing = false;
};

/// Which of a file's tables is wanted.
struct Wanted {
  std::string format = "auto";
  std::string table;
  enum Kind { measured, ideal, any } kind = measured;
};

/// All that a reader makes of a file. Whatever is neither used nor metadata must be named here.
struct Findings {
  std::vector<Found> experiments;
  /// Tables, columns and arrays that were not used.
  std::vector<std::string> left_out;
  Diagnostics warnings;
  /// Whether nothing but their shape says that these are counts.
  bool guessed = false;

  void add(std::string format, std::function<Stated()> read, std::string name = "") {
    experiments.push_back({std::move(format), std::move(name), std::move(read)});
  }
};

/// Decodes and checks. Equal strings add up, and strings with value 0 are kept.
Counts interpret(const Text& file, Stated stated, const ReadOptions& options, int width);

/// Keys and values from a JSON object.
Stated stated_in(const Json& object);
/// Each item is the key of one shot.
Stated shots_in(const Json& list);
/// Each item is a list of 0 and 1, with bit 0 first.
Stated rows_in(const Json& list);
Stated rows_in(const std::vector<Json>& rows);

/// Whether they agree as well as percentages with one decimal can.
bool are_same_shares(const std::vector<double>& one, const std::vector<double>& other);

/// Why a value that should be 0 or 1 is refused.
std::string not_a_bit(double value, const std::string& shown);

/// The same shots of several registers side by side. The first has the lowest bits, and the order is fixed.
Stated joined_registers(const std::vector<BitStrings>& registers, BitOrder order, const Text& file);

/// The vendors' readers: each adds what it finds, and returns whether it recognised the node.
bool find_qiskit_result(const Json& node, Findings& found);
bool find_sampler_result(const Json& node, Findings& found);
bool find_executor_result(const Json& node, Findings& found);
bool find_braket_result(const Json& node, Findings& found);
bool find_cirq_result(const Json& node, Findings& found);
bool find_analog_result(const Json& node, Findings& found);
bool find_bloqade_batch(const Json& node, Findings& found);
bool find_pulser_result(const Json& node, Findings& found);
bool find_pytket_result(const Json& node, Findings& found);
bool find_ionq_result(const Json& node, Findings& found);
bool find_azure_result(const Json& node, Findings& found);

/// An object with a list of shots for each register; nothing if it is none.
std::optional<Found> find_registers(const Json& node, const std::string& only);

/// What pandas writes as JSON, or any list of flat records, as the text of a table; nothing if it is none.
std::optional<std::string> frame_as_table(const Json& node);

/// Takes the width, shots, mapping and bit order from the fields beside the counts.
void read_neighbours(const Json& parent, Stated& stated);

/// Searches a whole document.
Findings find_in_json(const JsonDocument& document, const Wanted& wanted);

/// CSV, TSV, or one shot a line. The file must outlive the findings.
Findings find_in_table(const Text& file, const Wanted& wanted);

/// Arrays of shots or probabilities, as NumPy saves them.
Findings find_in_arrays(const std::vector<NamedArray>& arrays, const Text& file, const Wanted& wanted);

/// Pairs of arrays such as "pre" and "post", with a 1 for each atom that was seen before and after. Nothing
/// if there is none.
std::optional<Findings> find_in_atom_arrays(const std::vector<NamedArray>& arrays, const Text& file,
                                            const Wanted& wanted);

/// Registers of the shape (..., shots, bits), with the "measurement_flips.NAME" that IBM's Executor adds.
Findings find_in_executor_arrays(const std::vector<NamedArray>& arrays, const Text& file);

/// The packed bytes and the width of each of a pub's BitArrays.
Findings find_in_bit_arrays(const std::vector<std::pair<ArrayView, int>>& arrays,
                            const SamplerTwirling& twirling, const Text& file);

/// The rows along the last axis of an array of 0 and 1.
BitStrings packed_rows(const ArrayView& array, const Text& file);
/// An array of 0 and 1 from bytes that hold eight each, with no padding between rows.
ArrayView unpacked_bits(std::string_view bytes, std::vector<std::size_t> shape, bool high_bit_first);
/// Null if there is none.
const NamedArray* array_named(const std::vector<NamedArray>& arrays, std::string_view name);

/// A prior, start or ideal distribution: like read_counts for a single table, but zeros are kept. Keys that
/// do not show their width get the last of the possible ones.
Counts read_weights(const Source& source, BitOrder order, const std::vector<int>& possible_widths,
                    Wanted::Kind kind = Wanted::any);

/// {"ZZI": 0.5, "IIZ": -1} is one weighted sum, and so are lines of a weight and an operator. An object of
/// such sums names them, and a list gives one observable for each item.
std::vector<Observable> read_observables(const Source& source);

bool looks_like_calibration(const JsonDocument& document, const Findings& as_counts);
bool looks_like_calibration_table(const Text& file);

/// A file, or what a caller holds in memory.
struct Input {
  Input(Source file) : source(std::move(file)) {}  // NOLINT(google-explicit-constructor)

  /// With either of the others, only its name counts.
  Source source;
  /// Finds the experiments in objects that outlive the reading.
  std::function<Findings(const Text&, const Wanted&)> find;
  /// What an earlier reading gave.
  std::shared_ptr<const Counts> counts;
};

/// `input_of` receives the number of the input that each experiment came from.
std::vector<Counts> read_inputs(const std::vector<Input>& inputs, const ReadOptions& options,
                                std::vector<std::size_t>* input_of = nullptr);

}  // namespace kibu::io
