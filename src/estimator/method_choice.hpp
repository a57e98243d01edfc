#pragma once

// Plain unfolding or the structured model, chosen for shots that are to be corrected one by one.

#include "kibu/mitigate.hpp"

namespace kibu {

/// The method that the given options belong to; nothing where the shots may decide.
std::optional<Method> method_implied(const std::function<bool(const std::string& key)>& is_given);

/// As `mitigate_batch`, with one method for all experiments: plain unfolding where it corrects them, and
/// otherwise structured, unless not `chooses`. A post-selection that keeps nothing is left out.
std::vector<Result> mitigate_shots(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options, bool chooses);

/// Whether the shots as they were read are nearer to the truth than the corrected ones.
bool is_worse_than_raw(const Result& result);

}  // namespace kibu
