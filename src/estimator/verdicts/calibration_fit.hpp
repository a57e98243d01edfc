// Counts that no state could give under their calibration.
#pragma once

#include "response/response.hpp"

namespace kibu {

/// A bit that has one reading more often than even the state that most favours it would give.
struct ExcessReading {
  int bit = 0;
  int qubit = 0;
  int reading = 0;
  double share = 0;
  double allowed = 0;
};

/// Warns of those among `bits`, which may repeat. `qubits` has the physical qubit of each bit of the counts.
void judge_calibration(const Counts& counts, const Response& response, const std::vector<int>& qubits,
                       const std::vector<int>& bits, Diagnostics& warnings);

}  // namespace kibu
