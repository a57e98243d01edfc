// The mean parities of a calibration's patterns of flips, and their errors.
#pragma once

#include <map>

#include "kibu/calibration.hpp"
#include "response/twirling/flip_draws.hpp"

namespace kibu {

/// Throws InputError for patterns that do not fit together, or do not fit their calibration.
void check_patterns(const Calibration& calibration);

/// Why the prepared strings cannot stand for random flips; empty if they can.
std::string doubt_about(const FlipPatterns& patterns);

struct MeanParity {
  double mean = 0;
  /// What each of some independent standard normal errors adds to the mean. All parities share them.
  std::vector<double> effects;
  double standard_error = 0;
};

/// Every circuit counts alike, whatever its shots, as every pattern of X flips does in a twirl.
class MeanParities {
 public:
  explicit MeanParities(std::shared_ptr<const FlipPatterns> patterns);

  /// The places are bits of the patterns, in ascending order.
  const MeanParity& on(const std::vector<int>& places);
  /// The number of effects that each parity has.
  std::size_t errors() const;

 private:
  void add_effects_of_draws(const std::vector<double>& means, MeanParity& parity) const;
  void add_effects_of_shots(const std::vector<double>& means, const BitStrings& mask,
                            MeanParity& parity) const;

  std::shared_ptr<const FlipPatterns> patterns_;
  /// The scatter between draws, which includes the noise of their shots, is this share of the variance. The
  /// rest is the noise of the shots alone, which is all that remains once every string has been prepared.
  double share_of_draws_ = 0;
  FlipDraws draws_;
  /// What a unit change of each listed pattern's parity adds to its effect.
  std::vector<double> shot_weights_;
  std::map<std::vector<int>, MeanParity> known_;
};

}  // namespace kibu
