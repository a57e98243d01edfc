// Means over the shots of products of small tables, which is what an observable under the exact inverse is.
#pragma once

#include <vector>

namespace kibu::boundary {

/// Sums of weighted terms. A term is a product of factors, which may overlap. Terms may share factors.
struct TermSums {
  struct Factor {
    int first_bit;
    int bits;
    int first_value;
  };
  std::vector<Factor> factors;
  std::vector<int> bits;
  /// For each factor, its value at each reading of its bits, the first being least significant.
  std::vector<double> values;

  /// The factors of term t are `uses[term_starts[t]]` up to the next term's.
  std::vector<int> uses;
  std::vector<int> term_starts{0};
  std::vector<double> weights;
  std::vector<int> sum_starts{0};
  bool wants_products = false;

  int terms() const { return static_cast<int>(weights.size()); }
  int sums() const { return static_cast<int>(sum_starts.size()) - 1; }
};

struct Moments {
  /// For each term, without its weight: its mean, and that of its square.
  std::vector<double> means;
  std::vector<double> squares;
  /// The derivative of a term's mean by each value of each factor in `uses`, and where each use starts.
  std::vector<double> slopes;
  std::vector<int> slope_starts;
  /// The mean square of each sum, or with `wants_products` the mean product of every two, row by row.
  std::vector<double> products;
};

}  // namespace kibu::boundary
