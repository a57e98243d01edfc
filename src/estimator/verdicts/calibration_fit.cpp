#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "estimator/verdicts/verdicts.hpp"
#include "response/tables.hpp"
#include "response/twirling/flip_draws.hpp"

namespace kibu {
namespace {

/// Chance passes so many standard errors for one bit in 300,000.
constexpr double excess_limit = 4.5;
/// Rates drift by about this much within a day, and a warning of less would be the rule.
constexpr double least_excess = 0.01;
/// The shots of a twirled circuit share its flips, so together they tell no more than about so many would.
constexpr double shots_of_a_pattern = 10;
/// For a calibration that does not give its own.
constexpr double usual_calibration_shots = 1000;

/// A bit that has one reading more often than even the state that most favours it would give.
struct ExcessReading {
  int bit = 0;
  int reading = 0;
  double share = 0;
  double allowed = 0;
};

/// The share of the shots in which each of the bits reads 1.
std::vector<double> shares_of_ones(const Distribution& outcomes, const std::vector<int>& bits) {
  constexpr std::size_t bits_in_a_pass = 8;
  const double total = total_of(outcomes.values);
  std::vector<double> shares(bits.size());
  for (std::size_t first = 0; first < bits.size(); first += bits_in_a_pass) {
    const std::vector<int> some(bits.data() + first,
                                bits.data() + std::min(first + bits_in_a_pass, bits.size()));
    std::vector<double> histogram = histogram_of(outcomes.strings, outcomes.values, some);
    for (std::size_t k = some.size(); k-- > 0;) {
      const std::size_t half = std::size_t{1} << k;
      double ones = 0;
      for (std::size_t cell = 0; cell < half; ++cell) {
        ones += histogram[half + cell];
        histogram[cell] += histogram[half + cell];
      }
      shares[first + k] = ones / total;
    }
  }
  return shares;
}

/// The likelihood-ratio test that two shares have one chance, which holds even for a few events.
double standard_errors_between(double a, double shots_of_a, double b, double shots_of_b) {
  const double pooled = (a * shots_of_a + b * shots_of_b) / (shots_of_a + shots_of_b);
  const auto part = [](double share, double chance) {
    return share > 0 && chance > 0 ? share * std::log(share / chance) : 0;
  };
  const auto divergence = [&](double share) { return part(share, pooled) + part(1 - share, 1 - pooled); };
  return std::sqrt(2 * (shots_of_a * divergence(a) + shots_of_b * divergence(b)));
}

/// The worst first. Each of the response's `bits` is taken to be that among the `sources` in the counts.
std::vector<ExcessReading> excess_readings(const Counts& counts, const std::vector<ReadingLimits>& limits,
                                           const std::vector<int>& bits, const std::vector<int>& sources) {
  const std::vector<double> ones = shares_of_ones(counts.outcomes, sources);
  const auto circuits = static_cast<double>(circuits_of(counts));
  const double own_shots =
      std::min(likely_shots(counts), circuits > 0 ? circuits * shots_of_a_pattern : HUGE_VAL);
  std::vector<ExcessReading> found;
  for (std::size_t k = 0; k < bits.size(); ++k) {
    for (const int reading : {0, 1}) {
      const double share = reading == 1 ? ones[k] : 1 - ones[k];
      const auto [allowed, shots] = limits[bits[k]][reading];
      if (share > allowed + least_excess &&
          standard_errors_between(share, own_shots, allowed, shots > 0 ? shots : usual_calibration_shots) >
              excess_limit)
        found.push_back({bits[k], reading, share, allowed});
    }
  }
  std::stable_sort(found.begin(), found.end(), [](const ExcessReading& a, const ExcessReading& b) {
    return a.share - a.allowed > b.share - b.allowed;
  });
  return found;
}

}  // namespace

void judge_calibration(const Counts& counts, const Response& response, const std::vector<int>& qubits,
                       const std::vector<int>& bits, Diagnostics& warnings) {
  const std::vector<ReadingLimits> limits = response.reading_limits(counts.width());
  std::vector<bool> is_used(counts.width());
  for (const int bit : bits) is_used[bit] = true;
  std::vector<int> checked;
  for (int bit = 0; bit < counts.width(); ++bit) {
    if (is_used[bit] && std::min(limits[bit][0].chance, limits[bit][1].chance) < 1 - least_excess)
      checked.push_back(bit);
  }
  const std::vector<ExcessReading> found = excess_readings(counts, limits, checked, checked);
  if (found.empty()) return;

  const std::vector<int> all = first_bits(counts.width());
  const bool fits_reversed = excess_readings(counts, limits, all, {all.rbegin(), all.rend()}).empty();
  const ExcessReading& worst = found.front();
  const int qubit = qubits[worst.bit];
  Diagnostic& warning =
      warnings.emplace_back(fits_reversed ? "reversed_bits_fit" : "calibration_ruled_out", "");
  std::set<int> others;
  for (const ExcessReading& excess : found) {
    warning.bits.push_back(excess.bit);
    warning.qubits.push_back(qubits[excess.bit]);
    if (qubits[excess.bit] != qubit) others.insert(qubits[excess.bit]);
  }
  warning.with("reading", worst.reading).with("share", worst.share).with("allowed", worst.allowed);
  warning.text = fmt::format(
      "qubit {}{} reads {} more often than the calibration allows: in {:.1f} % of the shots, where no state "
      "would give more than {:.1f} %{}; {}",
      qubit, qubit == worst.bit ? "" : fmt::format(" (bit {})", worst.bit), worst.reading, 100 * worst.share,
      100 * worst.allowed,
      others.empty() ? ""
                     : fmt::format(" (and so for qubit{} {})", others.size() > 1 ? "s" : "",
                                   as_ranges({others.begin(), others.end()})),
      fits_reversed ? "the counts fit it with their bits in reverse, so check `--bit-order` and `--qubits`"
                    : "the calibration may be stale, or the qubits or the bit order wrong");
}

}  // namespace kibu
