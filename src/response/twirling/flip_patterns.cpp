#include "response/twirling/flip_patterns.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "kibu/error.hpp"

namespace kibu {
namespace {

/// Each listed pattern's shots are an error of their own. Beyond this many they share numbers, with random
/// signs, which bounds the memory and keeps a standard error to about 2 %.
constexpr std::size_t most_shot_errors = 1024;

/// The share of all strings below which it does not matter that none is prepared twice.
constexpr double negligible_coverage = 0.01;

BitStrings prepared_strings(const FlipPatterns& patterns) {
  BitStrings strings(static_cast<int>(patterns.qubits.size()));
  for (const CircuitFlips& circuit : patterns.circuits) strings.append(circuit.prepared);
  return strings;
}

/// Then each circuit is a random draw of its own.
bool has_untold_flips(const FlipPatterns& patterns) {
  return std::any_of(patterns.circuits.begin(), patterns.circuits.end(),
                     [](const CircuitFlips& circuit) { return circuit.prepared.empty(); });
}

double parity_under(const BitStrings& mask, const BitStrings& strings, std::size_t index) {
  std::uint64_t folded = 0;
  for (std::size_t word = 0; word < mask.stride(); ++word)
    folded ^= mask.words(0)[word] & strings.words(index)[word];
  return 1 - 2 * __builtin_parityll(folded);
}

}  // namespace

void check_patterns(const Calibration& calibration) {
  if (!calibration.patterns) return;
  const auto& [qubits, circuits] = *calibration.patterns;
  const auto fail = [&](const std::string& fault) {
    throw InputError("bad_calibration",
                     fmt::format("{}: its patterns of flips {}", calibration.source, fault));
  };
  if (qubits.empty() || circuits.empty()) fail("need at least one qubit and one circuit");
  const std::set<int> known(calibration.qubits.begin(), calibration.qubits.end());
  std::set<int> seen;
  for (const int qubit : qubits) {
    if (known.count(qubit) == 0) fail(fmt::format("list qubit {}, which has no rates", qubit));
    if (!seen.insert(qubit).second) fail(fmt::format("list qubit {} twice", qubit));
  }
  const auto width = static_cast<int>(qubits.size());
  const auto is_count = [](double shots) { return shots >= 0 && std::isfinite(shots); };
  for (std::size_t k = 0; k < circuits.size(); ++k) {
    const auto& [prepared, flips] = circuits[k];
    if (prepared.width() != width || prepared.size() > 1 || flips.width() != width)
      fail(fmt::format("list {} qubits, but circuit {} has strings of another width", width, k));
    if (flips.strings.size() != flips.size() ||
        !std::all_of(flips.values.begin(), flips.values.end(), is_count) || !(total_of(flips.values) > 0))
      fail(fmt::format("need a number of shots for each pattern of circuit {}, and not all 0", k));
  }
  const BitStrings prepared = prepared_strings(*calibration.patterns);
  StringIndex earlier(prepared, 0);
  for (std::size_t k = 0; k < prepared.size(); ++k) {
    if (earlier.insert(k) != k) fail(fmt::format("list the prepared string {} twice", spell(prepared, k)));
  }
}

std::string doubt_about(const FlipPatterns& patterns) {
  if (has_untold_flips(patterns) ? patterns.circuits.size() >= fewest_draws
                                 : can_stand_for_random(prepared_strings(patterns)))
    return "";
  return fmt::format(
      "{} prepared strings are too few, or too uneven, to stand for random flips; `kibu calibrate --states "
      "--twirled` lists enough",
      patterns.circuits.size());
}

MeanParities::MeanParities(std::shared_ptr<const FlipPatterns> patterns) : patterns_(std::move(patterns)) {
  if (has_untold_flips(*patterns_) && patterns_->circuits.size() > 1) {
    share_of_draws_ = 1;
    draws_ = single_draws(patterns_->circuits.size());
    return;
  }
  const BitStrings prepared = prepared_strings(*patterns_);
  const auto circuits = static_cast<double>(patterns_->circuits.size());
  const double coverage = std::ldexp(circuits, -prepared.width());
  if (can_stand_for_random(prepared)) share_of_draws_ = coverage < negligible_coverage ? 1 : 1 - coverage;
  if (share_of_draws_ > 0) draws_ = draws_of(prepared);
  if (share_of_draws_ == 1) return;
  std::mt19937_64 random = random_stream(0, 0);
  for (const CircuitFlips& circuit : patterns_->circuits) {
    const double scale = std::sqrt(1 - share_of_draws_) / total_of(circuit.flips.values) / circuits;
    for (const double times : circuit.flips.values)
      shot_weights_.push_back((random() % 2 == 0 ? scale : -scale) * std::sqrt(times));
  }
}

std::size_t MeanParities::errors() const {
  return draws_.size() + std::min(shot_weights_.size(), most_shot_errors);
}

const MeanParity& MeanParities::on(const std::vector<int>& places) {
  const auto [known, is_new] = known_.try_emplace(places);
  MeanParity& parity = known->second;
  if (!is_new) return parity;
  BitStrings mask(static_cast<int>(patterns_->qubits.size()), 1);
  for (const int place : places) mask.flip(0, place);
  std::vector<double> means;
  means.reserve(patterns_->circuits.size());
  for (const auto& [prepared, flips] : patterns_->circuits) {
    double sum = 0;
    double shots = 0;
    for (std::size_t i = 0; i < flips.size(); ++i) {
      sum += flips.values[i] * parity_under(mask, flips.strings, i);
      shots += flips.values[i];
    }
    means.push_back(sum / shots);
  }
  parity.mean = total_of(means) / static_cast<double>(means.size());
  parity.effects.resize(errors());
  if (!draws_.empty()) add_effects_of_draws(means, parity);
  if (!shot_weights_.empty()) add_effects_of_shots(means, mask, parity);
  parity.standard_error = std::sqrt(
      std::inner_product(parity.effects.begin(), parity.effects.end(), parity.effects.begin(), 0.0));
  return parity;
}

void MeanParities::add_effects_of_draws(const std::vector<double>& means, MeanParity& parity) const {
  const auto draws = static_cast<double>(draws_.size());
  const double scale = std::sqrt(share_of_draws_ * draws / (draws - 1)) / static_cast<double>(means.size());
  for (std::size_t draw = 0; draw < draws_.size(); ++draw) {
    for (const std::size_t circuit : draws_[draw])
      parity.effects[draw] += scale * (means[circuit] - parity.mean);
  }
}

void MeanParities::add_effects_of_shots(const std::vector<double>& means, const BitStrings& mask,
                                        MeanParity& parity) const {
  for (std::size_t circuit = 0, entry = 0; circuit < means.size(); ++circuit) {
    const BitStrings& flips = patterns_->circuits[circuit].flips.strings;
    for (std::size_t i = 0; i < flips.size(); ++i, ++entry)
      parity.effects[draws_.size() + entry % most_shot_errors] +=
          shot_weights_[entry] * (parity_under(mask, flips, i) - means[circuit]);
  }
}

}  // namespace kibu
