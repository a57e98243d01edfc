#pragma once

// Which neighbours explain each bit's errors in calibration circuits.

#include <array>
#include <cstdint>
#include <vector>

#include "kibu/calibration.hpp"

namespace kibu {

/// Shots that were read rightly and wrongly, for each cell of a link's table in turn.
using ErrorCounts = std::vector<std::array<double, 2>>;

/// The circuits' shots by their errors, which are few.
class ErrorPatterns {
 public:
  explicit ErrorPatterns(const std::vector<const Preparation*>& preparations);

  int width() const { return flips_.width(); }
  double shots() const { return shots_; }
  ErrorCounts counts_for(const LinkedReadout& link) const;
  /// The counts among the shots in which each other bit was prepared as 1, and then those in which each was
  /// misread.
  std::vector<ErrorCounts> counts_by_candidate(const LinkedReadout& link) const;

 private:
  std::size_t quiet_cell(const LinkedReadout& link, std::size_t circuit) const;
  /// Calls visit(pattern, cell, wrong) where the link's bit or a `misread` neighbour is wrong.
  template <class Visit>
  void for_loud_patterns(const LinkedReadout& link, Visit visit) const;

  BitStrings prepared_;
  std::vector<double> shots_of_circuit_;
  /// `[circuit][bit]`
  std::vector<double> errors_;
  BitStrings flips_;
  std::vector<double> weights_;
  std::vector<std::uint32_t> circuits_;
  std::vector<std::vector<std::uint32_t>> patterns_with_;
  double shots_ = 0;
};

struct Confusion {
  int bit;
  int chosen;
  int rival;
};

struct FoundLinks {
  /// One for every bit, with or without neighbours.
  std::vector<LinkedReadout> links;
  /// Prepared neighbours for which another bit would do as well.
  std::vector<Confusion> confusions;
};

FoundLinks find_links(const ErrorPatterns& patterns, int neighbours);

/// The mean for each shot.
double log_likelihood_of(const std::vector<LinkedReadout>& links, const ErrorPatterns& patterns);

}  // namespace kibu
