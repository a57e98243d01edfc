#include "response/links/neighbourhoods.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "response/factors.hpp"

namespace kibu {
namespace {

/// A group's cost grows eightfold with each bit. Up to the first size it is too small to be worth saving.
constexpr std::size_t free_group_bits = 5;
constexpr std::size_t most_group_bits = max_block_qubits;
/// Every two bits of a product are compared, and wider products seldom fall into small groups.
constexpr std::size_t most_planned_bits = 32;
constexpr int most_followed_causes = 24;
/// In parts of the least standard error: the bias that is aimed for, and the most that counts as close.
constexpr double aimed_bias = 0.15;
constexpr double tolerated_bias = 0.6;
constexpr double least_planned_contrast = 0.01;

/// The root mean square of the change in a table's rates along one bit of the cell's index.
double typical_change(const std::vector<double>& rates, std::size_t step) {
  double squares = 0;
  for (std::size_t cell = 0; cell < rates.size(); ++cell)
    squares += std::pow(rates[cell] - rates[cell ^ step], 2);
  return std::sqrt(squares / static_cast<double>(rates.size()));
}

}  // namespace

Neighbourhoods::Neighbourhoods(const LinkedCells& cells, double shots)
    : cells_(cells), shots_(shots), strengths_(cells.width()), causes_(cells.width()) {
  for (const int bit : cells.order()) strengths_[bit] = strengths_of(bit);
}

Neighbourhoods::Strengths Neighbourhoods::strengths_of(int bit) const {
  const LinkedReadout& table = cells_.table(bit);
  const int prepared = static_cast<int>(table.prepared.size());
  const auto without_misread_but = [&](int kept) {
    LinkedReadout rest = table;
    for (int place = table.neighbours(); place-- > prepared;) {
      if (place != kept) rest = averaged_over(rest, place, cells_.usual_chance(table, place));
    }
    return rest.rates;
  };
  const std::vector<double> rates = without_misread_but(-1);
  const std::vector<double>& errors = cells_.errors(bit);
  const auto cells = static_cast<double>(rates.size());
  const double mean = std::accumulate(rates.begin(), rates.end(), 0.0) / cells;
  double gain_squared = 0;
  double spread_squared = 0;
  double error_squared = 0;
  for (std::size_t cell = 0; cell < rates.size(); ++cell) {
    const double contrast = std::abs(1 - rates[cell] - rates[cell ^ 1U]);
    gain_squared += std::pow(std::max(contrast, least_planned_contrast), -2) / cells;
    spread_squared += std::pow(rates[cell] - mean, 2) / cells;
    if (errors.size() == table.rates.size()) error_squared += errors[cell] * errors[cell] / cells;
  }
  std::vector<double> changes(table.neighbours());
  for (int place = 0; place < table.neighbours(); ++place) {
    if (table.is_misread(place)) {
      changes[place] = typical_change(without_misread_but(place), rates.size());
      spread_squared += std::pow(changes[place] * strengths_[table.neighbour(place)].spread, 2);
    } else {
      // Even a neighbour without an effect decides which cells' noise counts.
      changes[place] = std::max(typical_change(rates, std::size_t{2} << place), std::sqrt(error_squared));
    }
  }
  return {std::sqrt(gain_squared), mean * (1 - mean), std::sqrt(spread_squared), std::move(changes)};
}

double Neighbourhoods::effect_of(const Cause& cause) const {
  return cause.flag + 2 * cause.spin * strengths_[cause.bit].gain;
}

double Neighbourhoods::bias_of(const Cause& cause) const {
  return cause.spin + cause.flag * strengths_[cause.bit].spread;
}

const std::vector<Neighbourhoods::Cause>& Neighbourhoods::causes_of(int bit) {
  std::vector<Cause>& causes = causes_[bit];
  if (!causes.empty()) return causes;
  causes.push_back({bit, bit, 1});
  const auto urgency = [&](const Cause& cause) {
    return cause.is_followed ? -1 : bias_of(cause) + effect_of(cause) * strengths_[cause.bit].variance;
  };
  for (int followed = 0; followed < most_followed_causes; ++followed) {
    Cause& next = *std::max_element(causes.begin(), causes.end(),
                                    [&](const Cause& a, const Cause& b) { return urgency(a) < urgency(b); });
    if (next.is_followed) break;
    next.is_followed = true;
    const LinkedReadout& table = cells_.table(next.bit);
    const double effect = effect_of(next);
    for (int place = 0; place < table.neighbours(); ++place) {
      auto known = std::find_if(causes.begin(), causes.end(),
                                [&](const Cause& cause) { return cause.bit == table.neighbour(place); });
      if (known == causes.end()) known = causes.insert(known, {table.neighbour(place), table.qubit});
      const double passed = effect * strengths_[table.qubit].changes[place];
      if (table.is_misread(place)) {
        known->flag += passed;
      } else {
        known->spin += passed / 2;
      }
    }
  }
  return causes;
}

double Neighbourhoods::coupling_of(int a, int b) {
  const std::vector<Cause>& others = causes_of(b);
  double coupling = 0;
  for (const Cause& cause : causes_of(a)) {
    for (const Cause& other : others) {
      if (cause.bit == other.bit)
        coupling += effect_of(cause) * effect_of(other) * strengths_[cause.bit].variance;
    }
  }
  return coupling;
}

double Neighbourhoods::noise_of(const std::vector<int>& bits) const {
  double gain = 1;
  for (const int bit : bits) gain *= strengths_[bit].gain;
  return std::sqrt(std::max(gain * gain - 1, 0.0) / shots_);
}

double Neighbourhoods::surround(Group& group) {
  struct Candidate {
    double bias = 0;
    double effect = 0;
    double need = 0;
  };
  std::map<int, Candidate> candidates;
  for (const int bit : group.own) {
    for (const Cause& cause : causes_of(bit)) {
      Candidate& candidate = candidates[cause.bit];
      // A cause that is shared with an earlier bit also correlates the two.
      candidate.bias += bias_of(cause) + effect_of(cause) * candidate.effect * strengths_[cause.bit].variance;
      candidate.effect += effect_of(cause);
    }
  }
  for (const int bit : group.own) {
    // A cause is of no use to this bit without those that lead to it.
    std::map<int, double> needs{{bit, HUGE_VAL}};
    for (auto cause = causes_of(bit).rbegin(); cause != causes_of(bit).rend(); ++cause) {
      Candidate& candidate = candidates[cause->bit];
      const double effect = effect_of(*cause);
      const double shared = effect * (candidate.effect - effect) * strengths_[cause->bit].variance;
      const double need = std::max(needs[cause->bit], bias_of(*cause) + shared);
      needs[cause->via] = std::max(needs[cause->via], std::nextafter(need, HUGE_VAL));
      candidate.need = std::max(candidate.need, need);
    }
  }

  std::vector<int>& bits = group.bits;
  bits.reserve(candidates.size());
  for (const auto& [bit, candidate] : candidates) bits.push_back(bit);
  std::stable_sort(bits.begin(), bits.end(),
                   [&](int a, int b) { return candidates[a].need > candidates[b].need; });
  const double aim = aimed_bias * noise_of(group.own);
  double left_out = 0;
  for (; bits.size() > std::max(group.own.size(), free_group_bits); bits.pop_back()) {
    const double more = std::hypot(left_out, candidates[bits.back()].bias);
    if (bits.size() <= most_group_bits && more > aim) break;
    left_out = more;
  }
  return left_out;
}

std::optional<Neighbourhoods::Plan> Neighbourhoods::plan_joining(const std::vector<int>& bits,
                                                                 double least_coupling) {
  const std::size_t count = bits.size();
  std::vector<int> labels = bits;
  std::vector<double> couplings(count * count);
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      couplings[a * count + b] = coupling_of(bits[a], bits[b]);
      const auto [kept, replaced] = std::pair(labels[b], labels[a]);
      if (couplings[a * count + b] > least_coupling)
        std::replace(labels.begin(), labels.end(), replaced, kept);
    }
  }
  Plan plan;
  std::map<int, Group> groups;
  for (std::size_t a = 0; a < count; ++a) {
    groups[labels[a]].own.push_back(bits[a]);
    for (std::size_t b = 0; b < a; ++b)
      plan.truncation_error += labels[a] == labels[b] ? 0 : couplings[a * count + b];
  }
  plan.groups.reserve(groups.size());
  for (auto& [label, group] : groups) {
    if (group.own.size() > most_group_bits) return std::nullopt;
    plan.truncation_error = std::hypot(plan.truncation_error, surround(group));
    plan.groups.push_back(std::move(group));
  }
  plan.is_close = plan.truncation_error <= tolerated_bias * noise_of(bits);
  return plan;
}

std::optional<Neighbourhoods::Plan> Neighbourhoods::plan_for(const std::vector<int>& bits) {
  if (bits.size() > most_planned_bits) return std::nullopt;
  const double noise = noise_of(bits);
  std::optional<Plan> joined = plan_joining(bits, aimed_bias * noise);
  if (joined && joined->truncation_error <= aimed_bias * noise) return joined;
  // Bits that are kept apart each have more room for their own causes.
  std::optional<Plan> apart = plan_joining(bits, noise);
  return apart && (!joined || apart->truncation_error < joined->truncation_error) ? apart : joined;
}

}  // namespace kibu
