#pragma once

// From a calibration of qubits to the response on the bits of some counts.

#include <random>

#include "kibu/calibration.hpp"
#include "kibu/options.hpp"

namespace kibu {

struct Mapping {
  /// The physical qubit of each bit.
  std::vector<int> qubits;
  /// What gave it, for the user.
  std::string source;
};

/// From the options, the counts' own record or the calibration's order.
Mapping mapping_of(const Counts& counts, const Calibration& calibration, const Options& options,
                   std::vector<std::string>& warnings);

/// The blocks on the bits that `options.qubits` maps, for the instructions that measured them, and twirled if
/// the counts or the options say so.
std::vector<Block> blocks_on_bits(const Calibration& calibration, const Counts& counts,
                                  const Options& options, std::vector<std::string>& warnings);

/// The same for correlated readout. Throws InputError for options that cannot use a matrix product operator.
std::vector<LinkedReadout> links_on_bits(const Calibration& calibration, const Counts& counts,
                                         const Options& options, std::vector<std::string>& warnings);
std::vector<ResponseCore> cores_on_bits(const Calibration& calibration, const Counts& counts,
                                        const Options& options, std::vector<std::string>& warnings);

/// Redraws every sound block whose shots are known.
Calibration resampled(Calibration calibration, std::mt19937_64& random);

}  // namespace kibu
