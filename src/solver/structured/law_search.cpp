// Each group is fitted alone, by EM on a sample of the readings, and the best disjoint ones are kept.
#include <algorithm>
#include <bitset>
#include <optional>
#include <set>

#include "core/distributions/distributions.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/finders/finders.hpp"
#include "solver/structured/description_length.hpp"
#include "solver/structured/inference.hpp"
#include "solver/structured/search.hpp"

namespace kibu::solver {
namespace {

/// Enough to show a parity whose raw mean is a tenth.
constexpr double tried_shots = 8192;
constexpr Index draws_for_each_shot = 8;
/// With fewer, the law rests on the peaks' copies, which are exact.
constexpr Index fewest_checked_shots = 100;
/// Counting takes a pass over the network for each bit of the group, and its window must hold the
/// misreadings.
constexpr std::size_t most_counted_bits = 256;
/// In nats for each shot: below this, treating the bits' posteriors as independent could fake a gain.
constexpr double least_gain = 0.002;
/// A conserved number stands out from its neighbours by this factor more than the network expects.
constexpr double least_prominence = 1.2;

/// Between two laws' values under the network.
constexpr double largest_correlation = 0.5;
/// Two bits with a larger correlation count as copies of each other. So many sources show that.
constexpr double copy_correlation = 0.7;
constexpr std::size_t compared_sources = 2048;

struct TriedLaw {
  LawFactor law;
  /// In nats, less the law's own length.
  double saving = 0;
  bool is_named = false;
};

/// Taking the bits' posteriors as independent can fake a law where the network ties bits together. A true one
/// raises the mean factor above 1 in `sources`, which are from the exact posterior, about as much.
bool shows_in_sources(const LawFactor& law, double credit, const BitStrings& sources) {
  constexpr double least_shown = 0.6;
  if (sources.size() < draws_for_each_shot * fewest_checked_shots) return true;
  BitStrings mask(sources.width(), 1);
  for (const int bit : law.group.bits) mask.flip(0, bit);
  double shown = 0;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    int ones = 0;
    for (std::size_t word = 0; word < sources.stride(); ++word)
      ones += bit_count(sources.words(i)[word] & mask.words(0)[word]);
    shown += law.factor(law.group.is_parity ? ones % 2 : ones) - 1;
  }
  return shown >= least_shown * draws_for_each_shot * credit;
}

/// Whether the shares favour one number, as opposed to reshaping all. A group that is all zeros or all ones
/// is a matter for the peaks.
bool is_conserved(const LawFactor& law) {
  if (law.group.is_parity) return true;
  const std::size_t value = law.value();
  return value > 0 && value + 1 < law.shares.size() &&
         law.factor(value) > least_prominence * std::sqrt(law.factor(value - 1) * law.factor(value + 1));
}

/// The mean and the variance of a group's value under the network.
std::pair<double, double> moments_of(const std::vector<double>& shares) {
  double mean = 0;
  double square = 0;
  for (std::size_t value = 0; value < shares.size(); ++value) {
    mean += shares[value] * static_cast<double>(value);
    square += shares[value] * static_cast<double>(value * value);
  }
  return {mean, square - mean * mean};
}

/// Which bits nearly always agree, or nearly always differ, in some strings.
class CopiedBits {
 public:
  explicit CopiedBits(const BitStrings& strings)
      : size_(std::min(strings.size(), compared_sources)), columns_(strings.width()) {
    for (std::size_t k = 0; k < size_; ++k) {
      for (int bit = 0; bit < strings.width(); ++bit)
        columns_[bit][k] = strings.bit(k * strings.size() / size_, bit);
    }
  }

  /// Whether most of the bits have a copy among the others.
  bool are_most_of(const std::vector<int>& bits, const std::vector<int>& others) const {
    const auto has_copy = [&](int bit) {
      return std::any_of(others.begin(), others.end(), [&](int other) { return are_copies(bit, other); });
    };
    return 2 * static_cast<std::size_t>(std::count_if(bits.begin(), bits.end(), has_copy)) > bits.size();
  }

 private:
  using Column = std::bitset<compared_sources>;

  double mean_of(const Column& column) const {
    return static_cast<double>(column.count()) / static_cast<double>(size_);
  }
  bool are_copies(int a, int b) const {
    const double mean_a = mean_of(columns_[a]);
    const double mean_b = mean_of(columns_[b]);
    return a != b && std::abs(mean_of(columns_[a] & columns_[b]) - mean_a * mean_b) >
                         copy_correlation * std::sqrt(mean_a * (1 - mean_a) * mean_b * (1 - mean_b));
  }

  std::size_t size_;
  std::vector<Column> columns_;
};

/// The base takes its laws to be independent under the network. It would count one twice that follows from
/// another. That holds for copied bits even while the copies are loose, since the fit tightens them.
bool go_together(const LawFactor& a, const LawFactor& b, const JunctionTree& tree, const Network& network,
                 const CopiedBits& copied) {
  BitGroup both;
  std::set_union(a.group.bits.begin(), a.group.bits.end(), b.group.bits.begin(), b.group.bits.end(),
                 std::back_inserter(both.bits));
  if (both.bits.size() < a.group.bits.size() + b.group.bits.size()) return false;
  if (copied.are_most_of(a.group.bits, b.group.bits) || copied.are_most_of(b.group.bits, a.group.bits))
    return false;
  // A number of ones is compared with a parity by its own.
  both.is_parity = a.group.is_parity || b.group.is_parity;
  const auto moments_as_both = [&](const LawFactor& law) {
    return moments_of(law.group.is_parity == both.is_parity
                          ? law.network_shares
                          : tree.shares_of(network, {law.group.bits, true}));
  };
  const auto [mean_a, variance_a] = moments_as_both(a);
  const auto [mean_b, variance_b] = moments_as_both(b);
  const auto [mean, variance] = moments_of(tree.shares_of(network, both));
  const double covariance = both.is_parity ? (mean_a + mean_b - mean) / 2 - mean_a * mean_b
                                           : (variance - variance_a - variance_b) / 2;
  return std::abs(covariance) <= largest_correlation * std::sqrt(variance_a * variance_b);
}

/// Takes each law in turn that goes together with those before it.
template <class Worth>
std::pair<double, std::vector<int>> disjoint_laws(const std::vector<TriedLaw>& tried,
                                                  const JunctionTree& tree, const Network& network,
                                                  const CopiedBits& copied, Worth worth) {
  std::vector<int> order = first_bits(tried.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return worth(tried[a]) > worth(tried[b]); });
  std::pair<double, std::vector<int>> chosen;
  for (const int number : order) {
    const auto suits = [&](int other) {
      return go_together(tried[number].law, tried[other].law, tree, network, copied);
    };
    if (tried[number].saving <= 0 || !std::all_of(chosen.second.begin(), chosen.second.end(), suits))
      continue;
    chosen.first += tried[number].saving;
    chosen.second.push_back(number);
  }
  return chosen;
}

/// Whether one of the laws is far steadier than the parts within it would make it, if those were independent.
bool ties_parts_together(const std::vector<TriedLaw>& tried, const std::vector<int>& wholes,
                         const std::vector<int>& parts) {
  // Of the parts' summed variance, and less what noise alone leaves of an exact law's.
  constexpr double steadier = 0.7;
  constexpr double noise = 0.03;
  return std::any_of(wholes.begin(), wholes.end(), [&](int number) {
    const LawFactor& whole = tried[number].law;
    double summed = 0;
    for (const int part : parts) {
      const LawFactor& law = tried[part].law;
      if (!law.group.is_parity && std::includes(whole.group.bits.begin(), whole.group.bits.end(),
                                                law.group.bits.begin(), law.group.bits.end()))
        summed += moments_of(law.shares).second;
    }
    return !whole.group.is_parity && moments_of(whole.shares).second < steadier * summed - noise;
  });
}

}  // namespace

std::vector<LawFactor> find_laws(const Setting& setting, const Mixture& mixture, const Distribution& counts,
                                 std::vector<BitGroup> groups) {
  const Region region("kibu::structured::laws");
  const int width = counts.width();
  const double all_shots = kibu::total_of(counts.values) + static_cast<double>(mixture.peaks.size());
  const double sampled_share = std::min(1.0, tried_shots / all_shots);
  const double shots = all_shots * sampled_share;
  const std::vector<Index> copies =
      allotted(counts.values, std::round(kibu::total_of(counts.values) * sampled_share));
  const Distribution sample = without_zeros({counts.strings, {copies.begin(), copies.end()}});

  // Every rank takes the whole sample, which is small.
  const ShotShare readings({sample.strings, normalised(sample.values)}, Communicator::single());
  Inference inference(mixture.network, setting.factors, readings, setting.memory, Communicator::single());
  Mixture base{mixture.network, {}, 1, BitStrings(width), {}, 0, mixture.flips};
  const auto drawn_sources = [&, lawless = base](double count) {
    return inference.draw(lawless, allotted(sample.values, count), 0, DrawKind::base_as_drawn);
  };
  const double checked_draws = kibu::total_of(sample.values) * draws_for_each_shot;
  const CopiedBits copied(drawn_sources(std::min<double>(checked_draws, compared_sources)));
  std::optional<BitStrings> sources;
  std::vector<TriedLaw> tried;
  std::set<std::pair<std::vector<int>, bool>> seen;
  for (std::size_t number = 0; number < groups.size(); ++number) {
    BitGroup& group = groups[number];
    if (group.bits.size() < 2 || group.bits.size() > most_counted_bits ||
        !seen.emplace(group.bits, group.is_parity).second)
      continue;
    // Bits that flip together are not counted rightly. A law on one copy of each says the same.
    if (copied.are_most_of(group.bits, group.bits)) continue;
    const std::vector<double> shares = inference.tree().shares_of(mixture.network, group);
    base.laws.push_back({std::move(group), shares, shares});
    tried.push_back({base.laws.back(), 0, number < setting.problem.named_groups.size()});
  }
  if (tried.empty()) return {};
  inference.expect(base, Fitting::weights);

  const std::vector<TrialOutcome> outcomes =
      fit_each_alone(base, inference.windows(), sample.values, mixture.peaks, sampled_share, setting.monitor);
  for (std::size_t number = 0; number < tried.size(); ++number) {
    const LawFactor& law = tried[number].law = base.laws[number];
    // A group that was searched for must also be named, bit by bit.
    const double naming =
        tried[number].is_named ? 0 : std::max(least_gain * shots, width * std::log(2.0) * sampled_share);
    const double saving = outcomes[number].gain - law_length(law.shares, shots) - naming;
    if (!(saving > 0) || !(tried[number].is_named || is_conserved(law))) continue;
    if (!sources) sources = drawn_sources(checked_draws);
    if (shows_in_sources(law, outcomes[number].credit, *sources)) tried[number].saving = saving;
  }

  // One law on all bits saves more than either of two on its halves, but may save less than both.
  const auto by_saving = disjoint_laws(tried, inference.tree(), mixture.network, copied,
                                       [](const TriedLaw& one) { return one.saving; });
  const auto by_density = disjoint_laws(
      tried, inference.tree(), mixture.network, copied,
      [](const TriedLaw& one) { return one.saving / static_cast<double>(one.law.group.bits.size()); });
  const bool prefers_parts =
      by_density.first > by_saving.first && !ties_parts_together(tried, by_saving.second, by_density.second);
  std::vector<LawFactor> laws;
  for (const int number : from_rank(setting.ranks, 0, (prefers_parts ? by_density : by_saving).second))
    laws.push_back(std::move(tried[number].law));
  return laws;
}

}  // namespace kibu::solver
