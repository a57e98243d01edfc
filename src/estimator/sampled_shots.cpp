#include "estimator/sampled_shots.hpp"

namespace kibu {

std::vector<Result> mitigate_shots(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options) {
  try {
    return mitigate_batch(experiments, calibration, options);
  } catch (const InputError& error) {
    if (error.diagnostic().code != "nothing_selected") throw;
  }
  std::vector<Options> unselected = options;
  for (Options& own : unselected) own.post_select.clear();
  return mitigate_batch(experiments, calibration, unselected);
}

bool is_worse_than_raw(const Result& result) {
  // Of the readout error, the share that plain unfolding has removed.
  constexpr double clearly_worse_share = -0.5;
  if (result.check) return result.check->worse_than_raw;
  return result.undercorrected && result.corrected_share.value_or(0) < clearly_worse_share;
}

}  // namespace kibu
