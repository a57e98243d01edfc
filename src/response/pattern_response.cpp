#include "response/pattern_response.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "response/flip_draws.hpp"

namespace kibu {
namespace {

/// In standard deviations, how far chance may take a bit's share of flips from one half.
constexpr double tolerable_imbalance = 4.5;

/// Why the flips of the counts cannot pass for random; empty if they can.
std::string fault_of_flips(const Counts& counts, const std::vector<PatternPlace>& places) {
  const BitStrings& flips = counts.circuit_flips;
  const double tosses = flips.empty() ? likely_shots(counts) : static_cast<double>(flips.size());
  for (std::size_t bit = 0; bit < std::min(counts.flip_shares.size(), places.size()); ++bit) {
    const double share = counts.flip_shares[bit];
    const double imbalance = std::abs(2 * share - 1);
    if (places[bit].place >= 0 && (imbalance == 1 || imbalance * std::sqrt(tosses) > tolerable_imbalance))
      return fmt::format("has bit {} flipped in {:.0f} % of the shots, not in half", bit, 100 * share);
  }
  const bool are_few = counts.randomisations > 0 && circuits_of(counts) < fewest_draws;
  if (flips.empty() ? are_few : !can_stand_for_random(flips))
    return "has too few different randomisations, or uneven ones";
  return "";
}

/// The qubits that are not read, but whose state is known to change the readout of those that are.
std::vector<int> unread_causes(const Calibration& calibration, const std::vector<int>& qubits) {
  const std::set<int> read(qubits.begin(), qubits.end());
  std::set<int> causes;
  for (const LinkedReadout& link : calibration.links) {
    for (const int cause : link.prepared) {
      if (read.count(link.qubit) > 0 && read.count(cause) == 0) causes.insert(cause);
    }
  }
  return {causes.begin(), causes.end()};
}

/// A crosstalk block that the patterns cover only in part is left to the model.
std::vector<PatternPlace> places_in(const FlipPatterns& patterns, const std::vector<int>& qubits,
                                    const std::vector<Block>& blocks) {
  std::map<int, PatternPlace> next;
  for (std::size_t place = 0; place < patterns.qubits.size(); ++place)
    next[patterns.qubits[place]] = {static_cast<int>(place), 0};
  std::vector<PatternPlace> places(qubits.size());
  for (std::size_t bit = 0; bit < qubits.size(); ++bit) {
    const auto found = next.find(qubits[bit]);
    if (found == next.end()) continue;
    places[bit] = found->second;
    ++found->second.round;
  }
  for (const Block& block : blocks) {
    if (std::all_of(block.qubits.begin(), block.qubits.end(),
                    [&](int bit) { return places[bit].place >= 0; }))
      continue;
    for (const int bit : block.qubits) places[bit] = {};
  }
  return places;
}

}  // namespace

ResponsePointer PatternResponse::around(ResponsePointer model, const Calibration& calibration,
                                        const Counts& counts, const Options& options, Diagnostics& warnings) {
  check_patterns(calibration);
  if (options.observables.empty()) return model;
  const std::vector<int> qubits = qubits_of_usual_readings(calibration, options);
  std::vector<PatternPlace> places = places_in(*calibration.patterns, qubits, model->mean_blocks());
  std::string fault = doubt_about(*calibration.patterns);
  if (const std::string own = fault_of_flips(counts, places); !own.empty()) fault = counts.source + " " + own;
  if (!fault.empty() || !options.post_select.empty()) {
    warnings.emplace_back(
        "observable_patterns_unused",
        "the observables come from the calibration's model and not from its patterns of flips, since " +
            (fault.empty() ? "`--post-select` sums over a distribution" : fault));
    return model;
  }
  if (const std::vector<int> causes = unread_causes(calibration, qubits); !causes.empty()) {
    warnings
        .emplace_back("observable_neighbour_untwirled",
                      "the observables are unbiased only if qubit " + as_ranges(causes) +
                          ", on which the readout depends, was also flipped at random")
        .on_qubits(causes);
  }
  return std::make_shared<PatternResponse>(std::move(model), calibration.patterns, std::move(places), counts);
}

std::unique_ptr<UnbiasedWeights> PatternResponse::unbiased_weights(const std::vector<int>& qubits,
                                                                   double /*shots*/) const {
  std::vector<Block> others;
  std::copy_if(mean_blocks().begin(), mean_blocks().end(), std::back_inserter(others),
               [&](const Block& block) { return places_[block.qubits.front()].place < 0; });
  return std::make_unique<PatternWeights>(MeanParities(patterns_), places_, others, qubits, counts_);
}

}  // namespace kibu
