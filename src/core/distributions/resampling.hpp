#pragma once

#include <random>
#include <vector>

#include "kibu/result.hpp"

namespace kibu {

/// The generator for one numbered stream of a seed, so that no draw depends on who else draws.
std::mt19937_64 random_stream(std::uint64_t seed, std::uint64_t stream);

/// Frequencies of `shots` draws from the probabilities.
std::vector<double> resampled(const std::vector<double>& probabilities, double shots,
                              std::mt19937_64& random);

/// The same for a calibration's chances. What was possible stays so, or a resample could not explain the
/// counts.
std::vector<double> resampled_chances(const std::vector<double>& chances, double shots,
                                      std::mt19937_64& random);

double sample_covariance(const std::vector<double>& a, const std::vector<double>& b);

/// The values that a quantity may be unable to pass, from above and from below.
struct Bounds {
  std::vector<double> lower;
  std::vector<double> upper;

  static Bounds of_shares() { return {{0}, {1}}; }
  static Bounds of_observables() { return {{-1, 0, 1}, {-1, 0, 1}}; }
};

/// The central 95 % of the samples, moved so that their median falls on the estimate. Resampling doubles the
/// noise, which shifts such quantities as the negative mass. Rounded to ten digits, so the order of summation
/// does not show.
Interval interval_around(double estimate, std::vector<double> samples, const Bounds& bounds);

}  // namespace kibu
