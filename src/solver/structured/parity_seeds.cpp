#include "solver/structured/parity_seeds.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "solver/structured/information.hpp"

namespace kibu::solver {
namespace {

/// Those whose bits say far more together than without any one of them.
Cliques confirmed(const Cliques& found, const SlicedShots& data, double shots) {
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

/// Sets of bits as vectors modulo 2.
class ParityBasis {
 public:
  /// Adds a sorted set unless it is a sum of earlier ones.
  bool add(std::vector<int> bits) {
    while (!bits.empty()) {
      const auto [row, is_new] = rows_.try_emplace(bits.back(), bits);
      if (is_new) return true;
      std::vector<int> rest;
      std::set_symmetric_difference(bits.begin(), bits.end(), row->second.begin(), row->second.end(),
                                    std::back_inserter(rest));
      bits = std::move(rest);
    }
    return false;
  }

 private:
  std::map<int, std::vector<int>> rows_;
};

/// A bit that is in only one remaining set can be its child. Where there is none, the weakest set goes.
Cliques with_children(Cliques sets, int width) {
  std::vector<int> uses(width);
  for (const std::vector<int>& set : sets) {
    for (const int bit : set) ++uses[bit];
  }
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
    close(open.back());
    sets[open.back()].clear();
    open.pop_back();
  }
  sets.erase(std::remove(sets.begin(), sets.end(), std::vector<int>()), sets.end());
  return sets;
}

}  // namespace

Cliques parity_families(const Survey& survey, const SlicedShots& data, int width, double shots) {
  const Cliques found = confirmed(survey.biased_parities(), data, shots);
  if (found.empty()) return {};
  ParityBasis basis;
  for (const std::vector<int>& pair : survey.tied_pairs()) basis.add(pair);
  Cliques independent;
  for (const std::vector<int>& set : found) {
    if (basis.add(set)) independent.push_back(set);
  }
  return with_children(std::move(independent), width);
}

}  // namespace kibu::solver
