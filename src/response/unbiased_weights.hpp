#pragma once

#include <functional>
#include <map>

#include "core/boundary/problems.hpp"
#include "core/observables/observables.hpp"
#include "kibu/block.hpp"

namespace kibu {

/// A product, written as a sum of others whose estimates under the mean rates have no bias together.
struct Expansion {
  double constant = 0;
  std::vector<std::pair<Product, double>> terms;
  /// The likely size of what was too small to keep; infinite if the bias could not be removed.
  double truncation_error = 0;
};

/// Independent standard normal errors of a calibration, by ascending number, each with its effect on a value.
using CalibrationEffects = std::vector<std::pair<std::size_t, double>>;

/// Sorts the effects, and adds up those of the same error.
CalibrationEffects collected(CalibrationEffects effects);

/// Weights for the readings, whose mean over the shots is an unbiased value of an observable o: w = o R^-1.
/// Under blocks they are products with a factor for each block. Other responses expand o into such products.
class UnbiasedWeights {
 public:
  /// Runs the moments kernel on the counts.
  using Evaluate = std::function<boundary::Moments(const boundary::TermSums&)>;

  /// The blocks are on bits, and a bit that is in none is taken as it was read. `qubits` has the physical
  /// qubit of each bit, since two bits of one qubit share its calibration's noise.
  UnbiasedWeights(std::vector<Block> blocks, int width, std::vector<int> qubits = {});
  virtual ~UnbiasedWeights() = default;

  virtual Expansion expand(Product&& product) const {
    Expansion itself;
    itself.terms.emplace_back(std::move(product), 1);
    return itself;
  }

  /// Says that the blocks are these, twirled by each bit's share. The calibration's noise is that of these.
  void set_untwirled(std::vector<Block> blocks, std::vector<double> shares);

  /// A bit of the product whose block has no inverse, or -1.
  int singular_bit(const Product& product);
  virtual void add(const Product& product, double weight);
  /// Ends a sum of the terms added since the last one.
  void end_sum() { sums_.sum_starts.push_back(sums_.terms()); }

  boundary::TermSums& sums() { return sums_; }
  const boundary::TermSums& sums() const { return sums_; }
  /// The block that a factor undoes.
  const Block& block_of(int factor) const { return blocks_[factor_blocks_[factor]]; }
  /// The moments of the sums, once all have ended.
  virtual boundary::Moments measure(const Evaluate& evaluate) { return evaluate(sums_); }
  /// How the calibration's finite counts move a sum, to first order. The moments are those of `measure`.
  virtual CalibrationEffects effects_on(int sum, const boundary::Moments& moments) const;

 private:
  const Block& inverse_at(int block);
  int factor_for(int block, const std::string& letters);

  std::vector<Block> blocks_;
  std::vector<int> qubits_;
  /// Both are empty without twirling.
  std::vector<Block> untwirled_;
  std::vector<double> shares_;
  /// Made on first use; without a matrix if there is none.
  std::vector<Block> inverses_;
  std::vector<int> block_of_bit_;
  std::vector<std::map<std::string, int>> known_factors_;
  std::vector<int> factor_blocks_;
  boundary::TermSums sums_;
};

}  // namespace kibu
