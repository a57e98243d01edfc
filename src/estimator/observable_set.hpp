#pragma once

#include <map>

#include "estimator/part.hpp"

namespace kibu {

/// The options' observables. Each term is estimated on the bits that it touches and no others: where every
/// shot is unique, unfolding all bits first would correct almost nothing. Terms on the same bits share one
/// solve.
class ObservableSet {
 public:
  explicit ObservableSet(const Context& context);

  /// The value of each observable, for the context's measurement or a resample of it.
  std::vector<double> evaluate(const boundary::Measurement* resampled = nullptr);
  /// Whether every solve so far met its tolerance.
  bool converged() const { return converged_; }

 private:
  struct Term {
    std::size_t observable;
    double weight;
    Product product;
  };
  struct Group {
    std::unique_ptr<Part> part;
    std::vector<Term> terms;
  };

  const Context& context_;
  std::map<std::vector<int>, Group> groups_;
  std::vector<double> constants_;
  bool converged_ = true;
};

}  // namespace kibu
