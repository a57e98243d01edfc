// Strings that may be peaks, each with a guess at its weight.
#pragma once

#include "response/factors.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// Strings that some counts hold at least `least` times, and more often than the mixture expects by a
/// log-likelihood ratio above `evidence`. The most surprising come first.
Distribution surprising_strings(const Distribution& counts, double least, double evidence,
                                const Mixture& mixture);

/// The majorities of tight clusters of readings that the mixture finds unlikely. They show peaks which are
/// hardly ever read without an error. `round` varies where to look.
Distribution cluster_centres(const Distribution& frequencies, double shots,
                             const std::vector<double>& row_logs, const std::vector<double>& network_shares,
                             int round);

/// Flips each bit of a peak that its own readings speak against, which a badly read bit can need. `sources`
/// has the likeliest source of each reading.
BitStrings recentred(BitStrings peaks, const Distribution& frequencies, double shots,
                     const BitStrings& sources, const std::vector<Factor>& factors);

/// The leading strings of `counts`, if they could be all that lies behind the readings' `frequencies`.
Distribution sole_strings(const Distribution& counts, const Distribution& frequencies, double shots,
                          int most);

}  // namespace kibu::solver
