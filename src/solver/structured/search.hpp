#pragma once

#include <optional>

#include "solver/structured/em.hpp"

namespace kibu::solver {

/// What all steps of one structured solve share.
struct Setting {
  const boundary::StructuredProblem& problem;
  std::vector<Factor> factors;
  const MemoryBudget& memory;
  const Communicator& ranks;
  boundary::Monitor& monitor;

  Inference inference_for(const Network& network) const { return {network, factors, memory, ranks}; }
};

/// Finds the network's links and the peaks, with roughly fitted parameters.
Mixture search_mixture(const Setting& setting, const Distribution& frequencies,
                       const std::optional<Network>& learnt);

}  // namespace kibu::solver
