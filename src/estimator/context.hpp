#pragma once

#include "core/boundary/module.hpp"
#include "kibu/mitigate.hpp"
#include "response/response.hpp"

namespace kibu {

/// The frequencies of the counts' outcomes and their response: as measured, or as a resample has them.
struct Sample {
  std::vector<double> frequencies;
  ResponsePointer response;
};

/// What all steps of one estimate share. The raw method has a module only for observables.
struct Context {
  const Counts& counts;
  const Options& options;
  const Sample& measured;
  /// The physical qubit of each bit.
  const std::vector<int>& qubits;
  const boundary::Module* module;
  const Communicator* ranks;
  boundary::Monitor& monitor;
  boundary::MemoryLimits memory = {};
  /// How many resamples follow the estimate.
  int resamples = 0;

  const Response& response() const { return *measured.response; }
};

}  // namespace kibu
