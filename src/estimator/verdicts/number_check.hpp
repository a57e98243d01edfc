#pragma once

#include "estimator/verdicts/evidence.hpp"

namespace kibu {

/// The number of ones among some bits. Each bit and pair can be right within its error while that is lost.
struct NumberCheck {
  std::vector<int> bits;
  double own_variance = 0;
  /// Where they differ from the inverse's clearly and beyond chance.
  std::optional<Disagreement> mean = {};
  std::optional<Disagreement> variance = {};
};

/// `bits` are ascending.
NumberCheck check_number(const Evidence& evidence, const std::vector<int>& bits);

}  // namespace kibu
