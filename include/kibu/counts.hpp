#pragma once

#include <string>
#include <utility>
#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/error.hpp"

namespace kibu {

/// Where bit 0 stands in a written string.
enum class BitOrder { right, left };

/// In a mapping: nothing was measured into this bit, so it stays as it is.
inline constexpr int no_qubit = -1;

/// How bit strings are written.
struct Spelling {
  BitOrder order = BitOrder::right;  ///< Where bit 0 stands.
  /// The sizes of the groups that spaces separate, from the left; empty for a single group.
  std::vector<int> registers;
};

/// One of the strings, written out.
std::string spell(const BitStrings& strings, std::size_t index, const Spelling& spelling = {});

/// What one experiment measured.
struct Counts {
  /// Distinct strings with positive counts or probabilities.
  Distribution outcomes;
  /// 0 where unknown.
  double shots = 0;
  Spelling spelling;  ///< How the input wrote its strings, which the result follows.
  /// The physical qubit of each bit, where the file records it.
  std::vector<int> qubits;
  /// What messages call it, such as its file's name.
  std::string source = "the counts";
  std::string name;      ///< The experiment's own name, if it has one.
  Diagnostics warnings;  ///< Doubts about how the input was read.
  /// The outcome of each shot in turn, as an index; empty where the input has no order.
  std::vector<std::uint32_t> sequence;

  /// The format that was detected or given.
  std::string format = {};
  std::string qubits_from = {};   ///< What gave `qubits`.
  std::string qubits_doubt = {};  ///< Why `qubits` may not be physical ones.
  /// For each bit, the share of the shots in which an X before its readout has been undone; empty for none.
  std::vector<double> flip_shares = {};
  /// The X flips that the shots of each circuit share; empty where unknown. `sequence` then has the circuits
  /// in turn, with equally many shots each.
  BitStrings circuit_flips = {};
  /// The number of those circuits where a sampler has undone their flips without telling them; otherwise 0.
  int randomisations = 0;
  /// For atoms, a string for each shot of `sequence`, with a 1 at each site that was not loaded as intended.
  BitStrings misloaded = {};
  /// What the file calls each bit, such as "q(4, 1)"; empty where it does not.
  std::vector<std::string> labels = {};

  /// The number of bits.
  int width() const { return outcomes.width(); }
};

/// Counts from strings such as "0110", checked as a file's would be.
Counts make_counts(const std::vector<std::pair<std::string, double>>& counts,
                   BitOrder order = BitOrder::right);

}  // namespace kibu
