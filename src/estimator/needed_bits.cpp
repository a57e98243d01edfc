#include "estimator/needed_bits.hpp"

#include <set>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "estimator/estimator.hpp"
#include "response/mapping.hpp"

namespace kibu {
namespace {

constexpr std::size_t most_tabulated_bits = 12;

std::vector<int> needed_bits(const Counts& counts, const Calibration& calibration, Options options) {
  Diagnostics said_later;
  Sample measured{{}, perfect_response()};
  if (options.method != Method::raw) {
    options.qubits = mapping_of(counts, calibration, options, said_later).qubits;
    measured.response = response_of(calibration, counts, options, said_later);
  }
  std::vector<std::vector<int>> used = bits_of_observables(counts, options);
  used.push_back(PostSelection(options.post_select, counts.width()).bits());
  std::set<int> bits(options.marginal.begin(), options.marginal.end());
  for (const std::vector<int>& more : used) bits.insert(more.begin(), more.end());
  // An expansion may reach the neighbours of neighbours, at any remove.
  std::vector<int> closed(bits.begin(), bits.end());
  for (std::size_t known = 0; known < closed.size() && closed.size() <= most_tabulated_bits;) {
    known = closed.size();
    closed = measured.response->closure(std::move(closed));
  }
  return closed;
}

/// The total of each value of the bits. Four tallies keep one addition from waiting for the last.
std::vector<double> tabulated(const Distribution& outcomes, const std::vector<int>& bits) {
  constexpr std::size_t piece = 1024;
  const std::size_t stride = outcomes.strings.stride();
  std::vector<double> tallies(std::size_t{4} << bits.size());
  std::vector<std::uint64_t> values(piece);
  for (std::size_t first = 0; first < outcomes.size(); first += piece) {
    const std::size_t count = std::min(piece, outcomes.size() - first);
    std::fill(values.begin(), values.end(), 0);
    for (std::size_t k = 0; k < bits.size(); ++k) {
      const std::uint64_t* words = outcomes.strings.words(first) + bits[k] / 64;
      const int shift = bits[k] % 64;
      for (std::size_t i = 0; i < count; ++i) values[i] |= (words[i * stride] >> shift & 1U) << k;
    }
    for (std::size_t i = 0; i < count; ++i) tallies[4 * values[i] + i % 4] += outcomes.values[first + i];
  }
  for (std::size_t value = 0; 4 * value < tallies.size(); ++value)
    tallies[value] =
        tallies[4 * value] + tallies[4 * value + 1] + tallies[4 * value + 2] + tallies[4 * value + 3];
  tallies.resize(tallies.size() / 4);
  return tallies;
}

}  // namespace

std::vector<std::vector<int>> bits_of_observables(const Counts& counts, const Options& options) {
  // A perfect response leaves the terms as they are, where expanding them would be most of the work.
  const Sample unexpanded{{}, perfect_response()};
  const std::vector<int> qubits(counts.width(), no_qubit);
  boundary::Monitor monitor;
  const Context context{counts, options, unexpanded, qubits, nullptr, &Communicator::single(), monitor};
  Diagnostics said_later;
  return ObservableSet(context, said_later).bits_of_each();
}

Counts outline_of(const Counts& counts) {
  return {{BitStrings(counts.width(), 1), {1}},
          counts.shots,
          counts.spelling,
          counts.qubits,
          counts.source,
          counts.name,
          counts.warnings,
          {},
          counts.format,
          counts.qubits_from,
          counts.qubits_doubt,
          counts.flip_shares};
}

Counts on_needed_bits(const Counts& counts, const Calibration& calibration, const Options& options) {
  if (!options.observables_only || is_shaped(options) || !counts.misloaded.empty()) return counts;
  // The scatter between circuits needs each one's shots.
  if (counts.randomisations > 0 || (calibration.patterns && !counts.circuit_flips.empty())) return counts;
  const std::vector<int> bits = needed_bits(counts, calibration, options);
  if (bits.size() > most_tabulated_bits) return counts;
  Counts cut = outline_of(counts);
  cut.outcomes = {BitStrings(counts.width()), {}};
  const std::vector<double> totals = tabulated(counts.outcomes, bits);
  for (std::size_t value = 0; value < totals.size(); ++value) {
    if (totals[value] == 0) continue;
    const std::size_t index = cut.outcomes.strings.append_zeros();
    for (std::size_t k = 0; k < bits.size(); ++k) {
      if ((value >> k & 1U) != 0) cut.outcomes.strings.flip(index, bits[k]);
    }
    cut.outcomes.values.push_back(totals[value]);
  }
  return cut;
}

}  // namespace kibu
