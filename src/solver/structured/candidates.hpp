// Strings that may be peaks. These are only guesses; the description length decides.
#pragma once

#include "response/factors.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

struct Candidates {
  /// Guesses at their weights.
  Distribution peaks;
  /// Guesses at the nats that each would save.
  std::vector<double> savings;
};

/// Adds the strings that some counts hold clearly more often than expected. `logs` are the logarithms of
/// their expected frequencies among all shots.
void add_surprising(Candidates& candidates, const Distribution& counts, const std::vector<double>& logs,
                    const Mixture& mixture, double shots);

/// Adds the majorities of tight clusters among readings that the mixture finds unlikely. They show peaks
/// which are hardly ever read without an error. It looks harder while there are fewer candidates than wanted,
/// and `round` varies where.
void add_cluster_centres(Candidates& candidates, const Distribution& frequencies,
                         const std::vector<double>& row_logs, const std::vector<double>& base_shares,
                         double shots, std::size_t wanted, int round);

/// The best candidates that are no peaks yet.
Distribution best_new(const Candidates& candidates, const BitStrings& peaks, std::size_t most);

/// The peaks with each bit flipped that their own readings speak against, and equal ones merged.
Distribution recentred(const Mixture& mixture, const Distribution& frequencies,
                       const std::vector<double>& owners, const std::vector<Factor>& factors, double shots);

}  // namespace kibu::solver
