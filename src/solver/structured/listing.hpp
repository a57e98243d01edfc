// The answer: one last step of IBU from the fitted mixture, which is the mean posterior of the shots.
#pragma once

#include "core/boundary/module.hpp"
#include "solver/structured/mixture.hpp"
#include "solver/subspace/running_sums.hpp"

namespace kibu::solver {

/// The mean posterior at any strings, free of sampling noise.
class ExactPosterior {
 public:
  ExactPosterior(const Distribution& frequencies, const boundary::Measurement& measurement);

  /// `row_logs` are the log-likelihoods of the observed strings under the mixture.
  std::vector<double> at(const BitStrings& strings, const Mixture& mixture,
                         const std::vector<double>& row_logs) const;

 private:
  Encoding encoding_;
  Keys rows_;
  DigitResponse response_;
  Vector frequencies_;
  Vector log_divisors_;
};

/// Whole draws for each shot, about a quarter of a million in all; fewer for few shots or many bits.
double default_draws(double shots, std::size_t distinct, int width);

/// The `count` most frequent of the merged draws, after `first`; or every string, where that costs no more.
BitStrings leading_strings(const Distribution& drawn, BitStrings first, std::size_t count, std::size_t rows);

/// The exact values, and what they leave of 1 shared among the other draws.
Distribution listing_of(Distribution exact, const Distribution& drawn);

}  // namespace kibu::solver
