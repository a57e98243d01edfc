#pragma once

#include <memory>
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
  /// For the mixture's edges, on the share of the shots that was searched.
  std::shared_ptr<Inference> inference;
};

/// Finds the network's edges, the laws and the peaks. `learnt` is a network to start from.
FoundModel search_mixture(const Setting& setting, const Distribution& frequencies, const ShotShare& share,
                          const std::optional<Network>& learnt);

}  // namespace kibu::solver
