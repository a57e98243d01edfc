// Parities as families of the network. The biased sets that the searches find are confirmed on all shots, and
// a greedy basis keeps the lightest and strongest. Peeling, as in an erasure decoder, then gives each a child
// of its own so that no cycle forms.
#include <algorithm>
#include <numeric>
#include <utility>

#include "solver/finders/finders.hpp"

namespace kibu::solver {
namespace {

/// Those whose bits say far more together than without any one of them, and more than twice what the BIC asks
/// of their table. The lightest come first, and of those the strongest.
Cliques confirmed(const Cliques& found, const SlicedShots& data, double shots) {
  if (found.empty()) return {};
  std::vector<BitSet> sets(found.size());
  std::transform(found.begin(), found.end(), sets.begin(), set_of);
  const std::vector<double> tables = data.marginals(sets);
  std::vector<std::pair<double, std::size_t>> ranked;
  for (std::size_t k = 0; k < sets.size(); ++k) {
    const double* table = &tables[sets[k].table];
    const int size = sets[k].size;
    const double whole = information_between(table, size, 1, (1 << size) - 2);
    double least = whole;
    for (int other = 1; other < size; ++other)
      least = std::min(least, information_between(table, size, 1, 1 << other));
    if (least > whole / 2 && least * shots > std::log(shots) * (1 << size))
      ranked.emplace_back(size - least, k);
  }
  std::sort(ranked.begin(), ranked.end());
  Cliques kept;
  for (const auto& [rank, k] : ranked) kept.push_back(found[k]);
  return kept;
}

std::vector<int> uses_of_bits(const Cliques& sets, int width) {
  std::vector<int> uses(width);
  for (const std::vector<int>& set : sets) {
    for (const int bit : set) ++uses[bit];
  }
  return uses;
}

double bias_of_set(const std::vector<int>& bits, const SlicedShots& data) {
  std::vector<BitSet> sets{set_of(bits)};
  const std::vector<double> table = data.marginals(sets);
  double mean = 0;
  for (std::size_t cell = 0; cell < table.size(); ++cell)
    mean += bit_count(std::uint64_t{cell}) % 2 == 0 ? table[cell] : -table[cell];
  return std::abs(mean);
}

/// A basis can hold the sum of two checks in place of one of them, and a network would then take its errors
/// to be independent of the other's. So a set gives way to its sum with another, if that is no larger and is
/// the better check.
class Untangling {
 public:
  Untangling(const SlicedShots& data, int width, double shots, const std::vector<double>& contrasts)
      : data_(data), width_(width), shots_(shots), contrasts_(contrasts) {}

  void apply(Cliques& sets) {
    uses_ = uses_of_bits(sets, width_);
    bool changed = true;
    for (int round = 0; round < most_rounds && std::exchange(changed, false); ++round) {
      for (std::vector<int>& set : sets) {
        for (const std::vector<int>& other : sets) changed = improve(set, other) || changed;
      }
    }
  }

 private:
  /// Two or three settle a lattice. The bound is for rules that disagree in a circle.
  static constexpr int most_rounds = 8;
  /// In standard errors. A wrong choice between two sets this close costs little.
  static constexpr double clear_lead = 2;
  /// Readout alone can halve a bias, but a sum that loses more is no check.
  static constexpr double least_kept_bias = 0.5;
  /// Keeps a bit that is read at random from dividing by zero.
  static constexpr double least_contrast = 0.05;

  bool improve(std::vector<int>& set, const std::vector<int>& other) {
    if (set.back() < other.front() || other.back() < set.front()) return false;
    std::vector<int> sum = parity_sum(set, other);
    if (sum.size() < 3 || sum.size() > set.size() || !is_better(sum, set, other)) return false;
    for (const int bit : set) --uses_[bit];
    set = std::move(sum);
    for (const int bit : set) ++uses_[bit];
    return true;
  }

  /// The one that was clearly stronger before readout, where that is known. Otherwise the smaller, or the one
  /// that lowers the product of the bits' uses, which favours bits that are in a single set.
  bool is_better(const std::vector<int>& sum, const std::vector<int>& set,
                 const std::vector<int>& other) const {
    const double offered = bias_of_set(sum, data_);
    const double held = bias_of_set(set, data_);
    if (offered < least_kept_bias * held) return false;
    if (!contrasts_.empty()) {
      const double lead = offered / contrast_of(sum) - held / contrast_of(set);
      if (lead * lead > clear_lead * clear_lead * (variance_of(sum, offered) + variance_of(set, held)))
        return lead > 0;
    }
    double before = 1;
    double after = 1;
    for (const int bit : other) {
      before *= uses_[bit];
      after *= uses_[bit] + (std::binary_search(set.begin(), set.end(), bit) ? -1 : 1);
    }
    return sum.size() < set.size() || after < before;
  }

  double contrast_of(const std::vector<int>& set) const {
    double product = 1;
    for (const int bit : set) product *= std::max(std::abs(contrasts_[bit]), least_contrast);
    return product;
  }

  double variance_of(const std::vector<int>& set, double bias) const {
    return (1 - bias * bias + 1 / shots_) / shots_ / (contrast_of(set) * contrast_of(set));
  }

  const SlicedShots& data_;
  int width_;
  double shots_;
  const std::vector<double>& contrasts_;
  std::vector<int> uses_;
};

}  // namespace

// A bit that is in only one remaining set can be its child. Where there is none, the set goes that leaves
// the most such bits, and of those the weakest.
Cliques with_children(Cliques sets, int width) {
  std::vector<int> uses = uses_of_bits(sets, width);
  std::vector<std::size_t> open(sets.size());
  std::iota(open.begin(), open.end(), 0);
  const auto close = [&](std::size_t k) {
    for (const int bit : sets[k]) --uses[bit];
  };
  while (!open.empty()) {
    const auto rest = std::remove_if(open.begin(), open.end(), [&](std::size_t k) {
      const auto child =
          std::find_if(sets[k].begin(), sets[k].end(), [&](int bit) { return uses[bit] == 1; });
      if (child == sets[k].end()) return false;
      std::iter_swap(child, sets[k].begin());
      close(k);
      return true;
    });
    if (rest != open.end()) {
      open.erase(rest, open.end());
      continue;
    }
    const auto freed_by = [&](std::size_t k) {
      return std::count_if(sets[k].begin(), sets[k].end(), [&](int bit) { return uses[bit] == 2; });
    };
    const auto dropped = std::max_element(
        open.rbegin(), open.rend(), [&](std::size_t a, std::size_t b) { return freed_by(a) < freed_by(b); });
    close(*dropped);
    sets[*dropped].clear();
    open.erase(std::next(dropped).base());
  }
  sets.erase(std::remove(sets.begin(), sets.end(), std::vector<int>()), sets.end());
  return sets;
}

ShortParities short_parities(const Survey& survey, const SlicedShots& data, int width, double shots,
                             const std::vector<double>& contrasts) {
  const Region region("kibu::finders::short_parities");
  ParityBasis basis(width);
  for (const std::vector<int>& pair : survey.tied_pairs()) basis.add(pair);
  Cliques independent;
  Cliques redundant;
  const auto take = [&](const Cliques& found) {
    for (const std::vector<int>& set : confirmed(found, data, shots)) {
      if (basis.add(set)) {
        independent.push_back(set);
      } else if (!independent.empty() && set.size() <= independent.back().size()) {
        redundant.push_back(set);
      }
    }
  };
  take(survey.biased_parities());
  take(colliding_parities(survey, basis));
  if (!survey.is_lumpy()) Untangling(data, width, shots, contrasts).apply(independent);
  return {independent, redundant};
}

}  // namespace kibu::solver
