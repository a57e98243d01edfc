#pragma once

#include "study/record.hpp"
#include "study/study.hpp"

namespace kibu::experiment {

/// Solves points. Consecutive points on the same simulated data share one simulation.
class PointRunner {
 public:
  explicit PointRunner(const Study& study) : study_(study) {}

  /// A point that the machine cannot do is recorded as skipped, with the reason.
  Record run(const StudyPoint& point, const Communicator& ranks);

 private:
  config::Batch batch_for(const StudyPoint& point);

  const Study& study_;
  std::string simulated_for_;
  Counts counts_;
  Calibration calibration_;
  Distribution ideal_;
  Distribution truth_;
};

}  // namespace kibu::experiment
