#pragma once

#include <memory>
#include <optional>

#include "solver/structured/elimination.hpp"
#include "solver/structured/em.hpp"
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

struct FoundModel {
  /// With roughly fitted parameters.
  Mixture mixture;
  /// Parities that are biased in the shots, and that no table of the network holds.
  Cliques strong_parities;
  /// For the mixture's edges, on the share of the shots that was searched.
  std::shared_ptr<Inference> inference;
};

/// Finds the network's edges, the laws and the peaks. `learnt` is a network to start from.
FoundModel search_mixture(const Setting& setting, const Distribution& frequencies, const ShotShare& share,
                          const std::optional<Network>& learnt);

/// The disjoint laws among the groups that together shorten the base's description the most. It describes
/// some readings, given by their counts, and one copy of each peak. All ranks get rank 0's.
std::vector<LawFactor> find_laws(const Setting& setting, const Mixture& mixture, const Distribution& counts,
                                 std::vector<BitGroup> groups);

}  // namespace kibu::solver
