#include <algorithm>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "kibu/error.hpp"
#include "response/twirling/flip_patterns.hpp"

namespace kibu {
namespace {

/// Each of the strings XOR one of the masks.
BitStrings flipped_by(BitStrings strings, const BitStrings& masks, std::size_t mask) {
  for (std::size_t i = 0; i < strings.size(); ++i) {
    for (std::size_t word = 0; word < strings.stride(); ++word)
      strings.words(i)[word] ^= masks.words(mask)[word];
  }
  return strings;
}

BitStrings readings_of_circuit(const Counts& counts, std::size_t circuit) {
  const auto [first, end] = shots_of_circuit(counts, circuit);
  BitStrings readings(counts.width());
  for (std::size_t shot = first; shot < end; ++shot)
    readings.append(counts.outcomes.strings, counts.sequence[shot]);
  return readings;
}

/// One randomisation of twirled counts prepares another string, and its readings still hold the flips.
Preparation circuit_of(const Preparation& twirled, std::size_t circuit) {
  const Counts& counts = twirled.counts;
  BitStrings readings = readings_of_circuit(counts, circuit);
  const std::size_t shots = readings.size();
  Preparation own{flipped_by(twirled.prepared, counts.circuit_flips, circuit), {}};
  own.counts.outcomes =
      merged({flipped_by(std::move(readings), counts.circuit_flips, circuit), std::vector(shots, 1.0)});
  own.counts.shots = static_cast<double>(shots);
  own.counts.source = counts.source;
  return own;
}

std::vector<Preparation> circuit_by_circuit(const std::vector<Preparation>& preparations) {
  std::vector<Preparation> circuits;
  for (const Preparation& preparation : preparations) {
    const Counts& counts = preparation.counts;
    if (counts.shots == 0)
      throw InputError("bad_counts",
                       counts.source + ": it holds probabilities, but patterns of flips need `--shots`");
    check_circuit_flips(counts);
    // `calibrate` explains a prepared string that does not fit.
    if (counts.circuit_flips.empty() || preparation.prepared.width() != counts.width()) {
      circuits.push_back(preparation);
      continue;
    }
    for (std::size_t k = 0; k < counts.circuit_flips.size(); ++k)
      circuits.push_back(circuit_of(preparation, k));
  }
  return circuits;
}

bool was_twirled_by_sampler(const Preparation& circuit) { return circuit.counts.randomisations > 0; }

/// Each randomisation is a circuit whose flips are not told.
FlipPatterns untold_patterns_in(const std::vector<Preparation>& circuits, const std::vector<int>& qubits) {
  FlipPatterns patterns{qubits, {}};
  for (const auto& [prepared, counts] : circuits) {
    for (std::size_t k = 0; k < circuits_of(counts); ++k) {
      BitStrings flips = flipped_by(readings_of_circuit(counts, k), prepared, 0);
      std::vector<double> shots(flips.size(), 1);
      patterns.circuits.push_back(
          {BitStrings(counts.width()), largest_first(merged({std::move(flips), std::move(shots)}))});
    }
  }
  return patterns;
}

/// Repeats of a string are pooled.
FlipPatterns patterns_in(const std::vector<Preparation>& circuits, const std::vector<int>& qubits) {
  const BitStrings none(static_cast<int>(qubits.size()));
  BitStrings prepared = none;
  for (const Preparation& circuit : circuits) prepared.append(circuit.prepared);
  std::vector<std::uint32_t> places;
  const std::size_t distinct = distinct_on(prepared, first_bits(qubits.size()), places).size();
  FlipPatterns patterns{qubits, std::vector(distinct, CircuitFlips{none, {none, {}}})};
  for (std::size_t k = 0; k < circuits.size(); ++k) {
    const Counts& counts = circuits[k].counts;
    CircuitFlips& pooled = patterns.circuits[places[k]];
    pooled.prepared = circuits[k].prepared;
    pooled.flips.strings.append(flipped_by(counts.outcomes.strings, prepared, k));
    const double scale = counts.shots / total_of(counts.outcomes.values);
    for (const double value : counts.outcomes.values) pooled.flips.values.push_back(scale * value);
  }
  for (CircuitFlips& circuit : patterns.circuits)
    circuit.flips = largest_first(merged(std::move(circuit.flips)));
  return patterns;
}

}  // namespace

CorrelatedCalibration calibrate_twirled(const std::vector<Preparation>& preparations, int neighbours,
                                        const std::vector<int>& qubits) {
  const std::vector<Preparation> circuits = circuit_by_circuit(preparations);
  CorrelatedCalibration learnt{
      calibrate(circuits, {}, qubits), "There are too few prepared strings to learn links.\n", {}};
  const bool are_untold = std::all_of(circuits.begin(), circuits.end(), was_twirled_by_sampler);
  FlipPatterns patterns =
      (are_untold ? untold_patterns_in : patterns_in)(circuits, learnt.calibration.qubits);
  if (std::string doubt = doubt_about(patterns); !doubt.empty()) {
    learnt.warnings.emplace_back("few_prepared_strings", std::move(doubt));
  } else if (!are_untold) {
    learnt = calibrate_correlated(circuits, neighbours, qubits);
  }
  learnt.summary += fmt::format("The patterns of flips of {} prepared strings are kept for twirled counts.\n",
                                patterns.circuits.size());
  learnt.calibration.patterns = std::make_shared<const FlipPatterns>(std::move(patterns));
  return learnt;
}

}  // namespace kibu
