#pragma once

#include <optional>

#include "solver/structured/elimination.hpp"
#include "solver/structured/em.hpp"
#include "solver/structured/setting.hpp"

namespace kibu::solver {

struct FoundModel {
  /// With roughly fitted parameters.
  Mixture mixture;
  /// Parities that are biased in the shots, and that no table of the network holds.
  Cliques strong_parities;
};

/// Finds the network's edges, the laws and the peaks. `learnt` is a network to start from.
FoundModel search_mixture(const Setting& setting, const Distribution& frequencies,
                          const std::optional<Network>& learnt);

}  // namespace kibu::solver
