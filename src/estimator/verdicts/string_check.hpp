#pragma once

#include "estimator/verdicts/evidence.hpp"

namespace kibu {

struct MissedString {
  /// Just the one.
  BitStrings string;
  Disagreement probability;
};

/// Those of the estimate's leading strings and of the commonest readings whose probability differs from the
/// inverse's clearly, and by more than `limit` standard errors. The worst comes first.
std::vector<MissedString> check_leading_strings(const Evidence& evidence, double limit);

}  // namespace kibu
