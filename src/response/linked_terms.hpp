#pragma once

// Observables under links. The inverse of the separate qubits' rates leaves a small bias, which is itself a
// sum of parities. Subtracting those, and in turn their own bias, gives a sum that this inverse estimates
// without bias.
//
// The bias is a polynomial in the prepared spins and in flags that say which bits were misread. A flag is
// seldom set, so most terms with one can be dropped before they are multiplied out. Spins are held as their
// difference from the observable's own, which is short however wide that is.

#include <vector>

#include "response/linked_polynomial.hpp"
#include "response/links.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

class LinkedTerms {
 public:
  /// The blocks are single bits. Terms below a small part of the shots' standard error are left out.
  LinkedTerms(const std::vector<Block>& blocks, const Links& links, double shots);

  /// The product itself, with an infinite truncation error, if the sum would be too long.
  Expansion corrected(const Product& product) const;

 private:
  using Terms = std::vector<Polynomial::Term>;
  struct Series;

  /// What a term is multiplied by to average over one bit's misreading; the largest weights come first.
  struct Turn {
    /// For a term with the bit's flag: the chance that it is set.
    Terms flagged;
    /// For a bit of the parity: the mean of its estimate over its prepared spin, without and with the flag.
    Terms read;
    Terms read_and_flagged;
    /// A bound on the chance that the flag is set.
    double chance = 1;
    bool is_singular = false;
  };

  void set_turn(const LinkedReadout& link, const Block& block);
  /// A bound on the mean of the flags, less the first few.
  double chance_of(const Monomial& monomial, int skipped = 0) const;
  void take_turn(int turn, bool is_read, Series& series) const;
  /// Leaves the mean of a parity's estimate in `series.mean`; false if that has too many terms.
  bool find_mean(const Polynomial::Term& parity, Series& series) const;
  bool sum_series(Terms lacking, Series& series) const;

  double smallest_;
  /// A bit's turn comes before those of its `misread` neighbours, and is the symbol of its flag.
  std::vector<int> turn_of_bit_;
  std::vector<Turn> turns_;
};

}  // namespace kibu
