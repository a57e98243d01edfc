#pragma once

#include <map>
#include <string>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/counts.hpp"
#include "kibu/error.hpp"
#include "kibu/links.hpp"
#include "kibu/response_model.hpp"

namespace kibu {

/// Where and when a calibration was measured, as its source says; empty where unknown.
struct Origin {
  std::string device;  ///< The device's name.
  std::string date;    ///< As the source writes it.
};

/// The shots of one calibration circuit, each as its reading XOR the prepared string.
struct CircuitFlips {
  /// Holds no string where a sampler drew it at random without telling it.
  BitStrings prepared;
  /// The number of shots with each pattern.
  Distribution flips;
};

/// What twirled readout does to any state, with no model.
struct FlipPatterns {
  /// The physical qubit of each bit of the strings.
  std::vector<int> qubits;
  /// No two prepare the same string.
  std::vector<CircuitFlips> circuits;
};

/// How a device misreads its qubits.
struct Calibration {
  /// Each physical qubit is in at most one block.
  std::vector<Block> blocks;
  /// The physical qubit of bit 0, 1, 2, ... for counts of exactly this width that have no mapping.
  std::vector<int> qubits;
  /// Whether this lists a whole device, and so says little about the width of an experiment.
  bool whole_device = false;
  /// Whether its lists were in the order of one experiment's bits, with `qubits` as their labels.
  bool per_bit = false;
  std::string source = "the calibration";  ///< What messages call it, such as its file's name.
  Origin origin = {};                      ///< The device and the date.
  /// The blocks for other instructions than "measure", such as IBM's mid-circuit "measure_2".
  std::map<std::string, std::vector<Block>> by_instruction = {};
  /// Whether bit k is qubit k at any width, as in a simulator.
  bool any_width = false;
  /// Doubts about how its file was read, which every use raises.
  Diagnostics warnings = {};
  /// Correlated readout as links. `blocks` then has each qubit's mean rates.
  std::vector<LinkedReadout> links = {};
  /// Correlated readout as a matrix product operator, in place of `links`.
  std::vector<ResponseCore> cores = {};
  /// A response of your own, in place of all the above.
  std::shared_ptr<const ResponseModel> model = {};
  /// Where present, observables of twirled counts come from these, and not from the rates or links.
  std::shared_ptr<const FlipPatterns> patterns = {};
  /// What a device calls the qubits whose numbers do not say it, such as "q(4, 1)".
  std::map<int, std::string> names = {};
  /// A file with one matrix for all qubits may leave open which end of an index is qubit 0. It is read as the
  /// lowest bit. Labels of its rows follow the keys of the counts, and without labels that is an assumption.
  enum class IndexOrder { known, as_the_keys, assumed };
  IndexOrder index_order = IndexOrder::known;  ///< Which of those holds.

  /// Index k is qubit k. `shots` is the number behind each rate, or 0 if unknown.
  static Calibration from_rates(const std::vector<double>& prob_meas1_prep0,
                                const std::vector<double>& prob_meas0_prep1, double shots = 0);
  /// The bits default to the qubits in ascending order.
  static Calibration from_blocks(std::vector<Block> blocks, std::string source = "the calibration");

  /// Checks that every column of the operator sums to 1.
  static Calibration from_cores(std::vector<ResponseCore> cores, std::string source = "the calibration");

  /// It serves the methods full and reduced, and cannot be written to a file.
  static Calibration from_model(std::shared_ptr<const ResponseModel> model, std::string source = "the model");

  /// The blocks for counts whose bit k was read from `physical[k]`, with bits in place of qubits. Only the
  /// blocks in use are judged: a bad one throws InputError, and a doubtful one adds a warning.
  std::vector<Block> response(const std::vector<int>& physical, Diagnostics& warnings) const;
};

/// A calibration circuit: the one string that was prepared, and what was read.
struct Preparation {
  BitStrings prepared;  ///< Holds the one string.
  Counts counts;        ///< What was read.
};

/// Detector tomography. `blocks` lists the bits that share a block; all others stand alone. `qubits` names
/// the physical qubit of each bit, and defaults to the bit's number.
Calibration calibrate(const std::vector<Preparation>& preparations,
                      const std::vector<std::vector<int>>& blocks = {}, const std::vector<int>& qubits = {});

/// The strings that `calibrate` needs: 2^k of them for blocks of up to k bits, at any width.
BitStrings states_to_prepare(int width, const std::vector<std::vector<int>>& blocks = {});

/// What `calibrate_correlated` has learnt.
struct CorrelatedCalibration {
  Calibration calibration;  ///< The calibration itself, for `mitigate`.
  /// The strongest links in words, and how well strings that were left out are predicted.
  std::string summary;
  /// Causes that the prepared strings cannot tell apart.
  Diagnostics warnings;
};

/// Finds up to `neighbours` links for each bit, from any prepared strings.
CorrelatedCalibration calibrate_correlated(const std::vector<Preparation>& preparations, int neighbours = 4,
                                           const std::vector<int>& qubits = {});

/// Strings that tell the links apart. Their number grows with the logarithm of the width.
BitStrings states_for_links(int width);

/// Keeps the patterns of flips of random prepared strings, beside the links that `calibrate_correlated` finds
/// in them. With too few strings the model is each qubit's own rates. Twirled counts with `circuit_flips`
/// give a prepared string for each circuit.
CorrelatedCalibration calibrate_twirled(const std::vector<Preparation>& preparations, int neighbours = 4,
                                        const std::vector<int>& qubits = {});

/// 32 random strings, each followed by its opposite; up to 6 bits, all strings.
BitStrings states_for_twirling(int width);

/// Two bits that are misread together more or less often than chance allows.
struct Correlation {
  int first = 0;   ///< One of the bits.
  int second = 0;  ///< The other.
  /// Shots in which both were wrong.
  double together = 0;
  double expected = 0;  ///< The number of such shots that independent errors would give.
  /// The log-likelihood ratio against independence.
  double evidence = 0;
};

/// Strongest first. The chance that independent errors give any entry at all is about 1 % or less.
std::vector<Correlation> correlated_pairs(const std::vector<Preparation>& preparations);

}  // namespace kibu
