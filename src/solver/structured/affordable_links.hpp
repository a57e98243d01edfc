#pragma once

#include <optional>
#include <set>

#include "core/boundary/module.hpp"
#include "response/factors.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// Exact inference needs a table for bits that links tie together. The state's own network comes first, and
/// links that would make the tables too large are simplified: a prepared neighbour is taken as it was read,
/// and a misread one is averaged out.
class AffordableLinks {
 public:
  AffordableLinks(const boundary::StructuredProblem& problem, const Communicator& ranks,
                  const boundary::Monitor& monitor);

  /// The network that was learnt on the way, in an order that suits the links; nothing without links.
  const std::optional<Network>& network() const { return network_; }
  /// For the problem's measurement or a resample.
  boundary::Measurement simplified(boundary::Measurement measurement) const;
  /// Unless every link is exact.
  void warn(Diagnostics& warnings) const;

 private:
  std::optional<Network> network_;
  /// Each link as its bit and the neighbour's place.
  std::set<std::pair<int, int>> inexact_;
  std::size_t links_ = 0;
};

/// The factors without the prepared bits that they do not depend on, apart from their own.
std::vector<Factor> without_idle_bits(std::vector<Factor> factors);

}  // namespace kibu::solver
