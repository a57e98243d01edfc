#pragma once

// Observables under links. The inverse of the separate qubits' rates leaves a small bias, which is itself a
// sum of parities. Subtracting those, and in turn their own bias, gives a sum that this inverse estimates
// without bias.

#include <map>
#include <vector>

#include "observables/observables.hpp"
#include "response/links.hpp"

namespace kibu {

class LinkedTerms {
 public:
  /// Ascending bits.
  using Parity = std::vector<int>;
  using Sum = std::map<Parity, double>;

  struct Corrected {
    /// The product's own parity, if it is one, has the largest weight.
    Sum sum;
    /// The likely size of what was too small to keep; infinite if the product could not be corrected.
    double truncation_error = 0;
  };

  /// The blocks are single bits. Terms below a small part of the shots' standard error are left out.
  LinkedTerms(const std::vector<Block>& blocks, const Links& links, double shots);

  Corrected corrected(const Product& product) const;

 private:
  /// The mean of a parity's estimate, as a sum over the prepared bits; false if that has too many terms.
  bool expectation_of(const Parity& parity, double weight, double smallest, Sum& sum, double& dropped) const;

  int width_;
  double smallest_;
  /// For each bit, the mean of its reading's spin as offset + contrast * the prepared spin.
  std::vector<double> offsets_;
  std::vector<double> contrasts_;
  /// For each bit, the mean of its error's spin, by prepared spins and, from `width_` up, its neighbours'
  /// errors' spins.
  std::vector<Sum> errors_;
  /// A bit's turn comes before those of its `misread` neighbours.
  std::vector<int> turns_;
};

}  // namespace kibu
