#pragma once

#include "solver/structured/inference.hpp"

namespace kibu::solver {

/// What all steps of one structured solve share.
struct Setting {
  const boundary::StructuredProblem& problem;
  std::vector<Factor> factors;
  const MemoryBudget& memory;
  const Communicator& ranks;
  boundary::Monitor& monitor;

  Inference inference_for(const Network& network, const ShotShare& shots) const {
    return {network, factors, shots, memory, ranks};
  }
};

}  // namespace kibu::solver
