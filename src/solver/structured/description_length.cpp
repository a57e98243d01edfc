#include "solver/structured/description_length.hpp"

#include <algorithm>

#include "core/distributions/distributions.hpp"

namespace kibu::solver {
namespace {

std::vector<double> peak_lengths(const Mixture& mixture, double shots) {
  std::vector<double> lengths = mixture.base_logs_at(mixture.peaks);
  for (std::size_t peak = 0; peak < lengths.size(); ++peak)
    lengths[peak] =
        peak_length(lengths[peak], mixture.peak_weights[peak] * shots, static_cast<double>(lengths.size()));
  return lengths;
}

}  // namespace

double law_length(const std::vector<double>& shares, double shots) {
  double length = 0;
  for (const double share : shares) length += parameter_length(share * shots);
  return length;
}

std::vector<double> evidence_for_peaks(const Fit& fit, double shots) {
  // Without a peak, the other weights could grow by its own; this bounds that factor.
  constexpr double heaviest = 0.999;
  std::vector<double> evidence = peak_lengths(fit.mixture, shots);
  for (std::size_t peak = 0; peak < evidence.size(); ++peak)
    evidence[peak] = shots * (fit.expected.losses[peak] +
                              std::log1p(-std::min(fit.mixture.peak_weights[peak], heaviest))) -
                     evidence[peak];
  return evidence;
}

double model_length(const Mixture& mixture, double shots) {
  const double base_shots = mixture.base_weight * shots + static_cast<double>(mixture.peaks.size());
  double length = kibu::total_of(peak_lengths(mixture, shots));
  // Chances that no search has picked cost a nat each, by Akaike's criterion.
  length += static_cast<double>(mixture.network.ones.size() - mixture.network.certain_rows.size() +
                                (mixture.has_clouds() ? mixture.flips.size() : 0));
  for (const LawFactor& law : mixture.laws) length += law_length(law.shares, base_shots);
  return length;
}

}  // namespace kibu::solver
