#pragma once

#include <memory>
#include <random>

#include "kibu/bit_strings.hpp"

namespace kibu {

/// A readout response of your own, given entry by entry. `Calibration::from_model` hands it to `mitigate`.
/// Bit k of each string is qubit k. kibu calls these functions from a thread of its own.
class ResponseModel {
 public:
  virtual ~ResponseModel() = default;

  /// The number of qubits.
  virtual int width() const = 0;
  /// The chance that the string `prepared[j]` is read as `measured[i]`.
  virtual double probability(const BitStrings& measured, std::size_t i, const BitStrings& prepared,
                             std::size_t j) const = 0;
  /// The chance that `prepared[j]` is read at all, which is the sum of `probability` over all readings.
  virtual double efficiency(const BitStrings& /*prepared*/, std::size_t /*j*/) const { return 1; }
  /// The model that a repeat of its calibration might give, for the bootstrap; null if it is exact.
  virtual std::shared_ptr<const ResponseModel> resampled(std::mt19937_64& /*random*/) const {
    return nullptr;
  }
};

}  // namespace kibu
