#pragma once

#include "boundary/module.hpp"

namespace kibu::solver {

/// Exact inference needs a table for bits that links tie together. Where all of them would make the tables
/// too large, the weakest are averaged out.
class AffordableLinks {
 public:
  explicit AffordableLinks(const boundary::Problem& problem);

  /// For the problem's measurement or a resample.
  boundary::Measurement thinned(boundary::Measurement measurement) const;
  /// Empty if every link is kept.
  std::string warning() const;

 private:
  /// Each link as its bit and the neighbour's place, the strongest first.
  std::vector<std::pair<int, int>> ranked_;
  std::size_t kept_ = 0;
};

}  // namespace kibu::solver
