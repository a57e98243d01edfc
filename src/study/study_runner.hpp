#pragma once

#include <functional>

#include "study/record.hpp"
#include "study/study.hpp"

namespace kibu::experiment {

struct StudyOutcome {
  /// On rank 0, in the order of the points.
  std::vector<Record> records;
  std::size_t reused = 0;
  Diagnostics warnings;
};

/// Runs the points that the output folder does not hold yet, saving each as it ends, and then writes the
/// tables, the plots and the report. `starting` is told the number of each point as it begins.
StudyOutcome run_study(const Study& study, const Communicator& ranks,
                       const std::function<void(std::size_t)>& starting);

/// The points with their memory needs, and whether each is already done.
std::string describe_plan(const Study& study);

}  // namespace kibu::experiment
