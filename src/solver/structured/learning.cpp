// Parities seed the network, a Chow-Liu tree joins it up, and further parents come greedily by their BIC gain
// for each table cell that they cost under a min-fill elimination order.
#include "solver/structured/learning.hpp"

#include <algorithm>
#include <numeric>
#include <queue>
#include <tuple>
#include <utility>

#include "core/ranks/all_ranks.hpp"
#include "solver/finders/finders.hpp"

namespace kibu::solver {
namespace {

/// By single edges; a parity may bring five. A further parent would double a table of 16 rows.
constexpr std::size_t max_parents = 4;
/// Up to this width every other bit is a candidate parent. Beyond it, the time would grow with its square,
/// and each bit gets its most correlated ones.
constexpr int fully_paired_bits = 160;
constexpr int candidates_if_wide = 48;
/// Once a bit has two parents, its tables are dear to count and the ranking of the others has settled.
constexpr std::size_t late_candidates = 32;
/// An edge that needs no further cell still counts as those of a small table.
constexpr double least_edge_cost = 8;
/// A round adds all edges that are worth this share of the best, so that rounds are few.
constexpr double share_of_best = 1.0 / 3;
/// Shots times cells. A pass takes about 0.5 ns for each, and a solve about 40 passes, so this is 3 s of one
/// core.
constexpr double affordable_work = 1.5e8;
/// The messages of a few shots at once then still fit a CPU's cache.
constexpr double most_network_cells = 65536;
/// Parities are priced as if there were no more shots than this, so that more shots never lose one.
constexpr double priced_shots = 32768;
/// The log-likelihood for each shot that a cell beyond the usual ones must gain. A solve of 20,000 shots then
/// gains 0.5 for each shot in a further second.
constexpr double paying_gain = 2e-4;

/// Orders of elimination that are tried, unless they would have more bits in all than take about 10 ms, or
/// the first exceeds the budget by more than ties can make up.
constexpr int most_orders = 16;
constexpr int reordered_bits = 2048;
constexpr double hopeless_excess = 3;

/// The cells that a network may add to those of the required cliques.
struct CellBudget {
  CellBudget(int max_cells, int width, double shots, bool may_grow)
      : usual(((max_cells > 0 ? max_cells : usual_cells) - 2.0) * width),
        for_paying_edges(usual),
        for_parities(usual) {
    if (max_cells > 0 || !may_grow) return;
    const auto affordable = [&](double rows) {
      return std::max(usual, std::min(affordable_work / rows, most_network_cells));
    };
    for_paying_edges = affordable(shots);
    for_parities = affordable(std::min(shots, priced_shots));
  }

  double usual;
  double for_paying_edges;
  double for_parities;
};

/// For each set, what its last bit tells about its first, given the others.
std::vector<double> informations_of(const SetTables& tables) {
  const auto found = uninitialized<Vector>("kibu::structured::information", length(tables.sets));
  run_kernel(
      "kibu::structured::information", over(found), KOKKOS_LAMBDA(Index number) {
        const BitSet& set = tables.sets(number);
        found(number) = information_between(&tables.values(set.table), set.size, 1, 1 << (set.size - 1));
      });
  return to_host(found);
}

class Learner {
 public:
  Learner(const PlainStrings& strings, const SlicedShots& data, double shots, const Cliques& required,
          const CellBudget& budget)
      : data_(data),
        width_(strings.width),
        shots_(shots),
        required_(required),
        elimination_(Elimination::by_least_fill(width_, required)),
        required_cells_(elimination_.cells()),
        budget_(budget),
        candidates_(width_) {
    network_.parents.resize(width_);
  }

  Network learn(const Survey& survey, NetworkShape shape, const std::vector<double>& contrasts,
                const boundary::Monitor& monitor) {
    std::vector<int> all(width_);
    std::iota(all.begin(), all.end(), 0);
    for (const int bit : all) {
      for (const int other :
           survey.most_correlated(bit, width_ <= fully_paired_bits ? width_ : candidates_if_wide))
        candidates_[bit].push_back({other, 0});
    }
    assess(all);
    const bool is_tree = shape == NetworkShape::tree;
    const Cliques parities =
        is_tree ? Cliques{}
                : with_children(short_parities(survey, data_, width_, shots_, contrasts).independent, width_);
    const Region region("kibu::structured::edges");
    const Cliques held = add_families(parities, budget_.for_parities);
    // Parities that outgrow the usual cells leave a tree's worth for the edges.
    budget_.usual = std::clamp(elimination_.cells() - required_cells_ + 2.0 * width_, budget_.usual,
                               budget_.for_parities);
    add_families(tree_around(held), budget_.usual);
    for (std::vector<int> changed = all; !is_tree && !changed.empty(); changed = add_parents()) {
      monitor.check();
      assess(changed);
      Elimination afresh = Elimination::by_least_fill(width_, cliques());
      if (afresh.cells() <= elimination_.cells()) elimination_ = std::move(afresh);
    }
    network_.order = elimination_.order();
    return network_;
  }

 private:
  struct Candidate {
    int bit;
    double gain;
  };

  Cliques cliques() const {
    Cliques all = required_;
    for (int bit = 0; bit < width_; ++bit) all.push_back(network_.family(bit));
    return all;
  }

  std::vector<int> family_with(int bit, int parent) const {
    std::vector<int> family = network_.family(bit);
    family.push_back(parent);
    return family;
  }

  /// Sorts these bits' candidates by their gain, and forgets the worst once a bit has parents.
  void assess(const std::vector<int>& bits) {
    std::vector<BitSet> sets;
    for (const int bit : bits) {
      const std::vector<int>& parents = network_.parents[bit];
      std::vector<Candidate>& list = candidates_[bit];
      const auto is_spent = [&](const Candidate& candidate) {
        return parents.size() >= max_parents || std::count(parents.begin(), parents.end(), candidate.bit) > 0;
      };
      list.erase(std::remove_if(list.begin(), list.end(), is_spent), list.end());
      if (parents.size() > 1 && list.size() > late_candidates) list.resize(late_candidates);
      const BitSet family = set_of(network_.family(bit));
      for (const Candidate& candidate : list) sets.emplace_back(family).add(candidate.bit);
    }
    const std::vector<double> informations = informations_of(data_.tables_of(sets));
    auto information = informations.begin();
    for (const int bit : bits) {
      // The BIC: half the log of the shots for each row that the parent adds.
      const double penalty = std::log(shots_ + 1) / 2 * (1 << network_.parents[bit].size());
      for (Candidate& candidate : candidates_[bit]) candidate.gain = shots_ * *information++ - penalty;
      std::stable_sort(candidates_[bit].begin(), candidates_[bit].end(),
                       [](const Candidate& a, const Candidate& b) { return a.gain > b.gain; });
    }
  }

  /// The edges of a Chow-Liu forest, by Prim's method, as families. The child of a parity waits for its
  /// parents.
  Cliques tree_around(const Cliques& families) const {
    std::vector<std::vector<Candidate>> edges = candidates_;
    for (int bit = 0; bit < width_; ++bit) {
      for (const Candidate& candidate : candidates_[bit])
        edges[candidate.bit].push_back({bit, candidate.gain});
    }
    std::vector<int> awaited(width_);
    Cliques seeded_children(width_);
    for (const std::vector<int>& family : families) {
      awaited[family.front()] = static_cast<int>(family.size()) - 1;
      for (std::size_t k = 1; k < family.size(); ++k) seeded_children[family[k]].push_back(family.front());
    }
    // The gain, the bit and its parent. A root has no parent, and the best connected one comes first.
    std::priority_queue<std::tuple<double, int, int>> queue;
    for (int bit = 0; bit < width_; ++bit) {
      double total = 1;
      for (const Candidate& candidate : candidates_[bit]) total += std::max(candidate.gain, 0.0);
      if (awaited[bit] == 0) queue.emplace(-1 / total, bit, -1);
    }
    Cliques tree;
    std::vector<bool> placed(width_);
    while (!queue.empty()) {
      const auto [gain, bit, parent] = queue.top();
      queue.pop();
      if (placed[bit]) continue;
      placed[bit] = true;
      if (parent >= 0) tree.push_back({bit, parent});
      for (const Candidate& edge : edges[bit]) {
        if (edge.gain > 0 && !placed[edge.bit] && awaited[edge.bit] == 0)
          queue.emplace(edge.gain, edge.bit, bit);
      }
      for (const int child : seeded_children[bit]) {
        if (--awaited[child] == 0) queue.emplace(HUGE_VAL, child, -1);
      }
    }
    return tree;
  }

  /// Adds as many of the families, from the first, as fit that many cells, and then any others that still do.
  /// The first
  /// few of those may change the order of elimination. Returns the ones that it added.
  Cliques add_families(const Cliques& families, double cells) {
    const double limit = required_cells_ + cells;
    const Cliques present = cliques();
    std::size_t fitting = 0;
    for (std::size_t too_many = families.size() + 1, count = families.size(); count > fitting;
         count = (fitting + too_many) / 2) {
      Cliques all = present;
      all.insert(all.end(), families.begin(), families.begin() + static_cast<Index>(count));
      Elimination tried = best_elimination(all);
      (tried.cells() <= limit ? fitting : too_many) = count;
      if (count == fitting) elimination_ = std::move(tried);
    }
    Cliques added;
    int retries = 0;
    for (std::size_t k = 0; k < families.size(); ++k) {
      if (k >= fitting && std::isinf(elimination_.cells_with(families[k], limit))) {
        if (++retries > std::min(most_orders, reordered_bits / width_)) continue;
        Cliques all = cliques();
        all.push_back(families[k]);
        Elimination tried = best_elimination(all);
        if (!(tried.cells() <= limit)) continue;
        elimination_ = std::move(tried);
      }
      elimination_.add(families[k]);
      network_.parents[families[k].front()].assign(families[k].begin() + 1, families[k].end());
      added.push_back(families[k]);
    }
    return added;
  }

  /// On a lattice, how min-fill breaks its ties changes the cells by half. That is worth some tries once they
  /// are many.
  Elimination best_elimination(const Cliques& all) const {
    Elimination best = Elimination::by_least_fill(width_, all);
    if (best.cells() <= required_cells_ + budget_.usual ||
        best.cells() > hopeless_excess * (required_cells_ + budget_.for_parities))
      return best;
    for (int seed = 1; seed < std::min(most_orders, reordered_bits / width_); ++seed) {
      Elimination tried = Elimination::by_least_fill(width_, all, seed);
      if (tried.cells() < best.cells()) best = std::move(tried);
    }
    return best;
  }

  bool descends_from(int bit, int ancestor) {
    ++visit_;
    visited_.resize(width_);
    for (std::vector<int> open{bit}; !open.empty();) {
      const int next = open.back();
      open.pop_back();
      if (next == ancestor) return true;
      for (const int parent : network_.parents[next]) {
        if (std::exchange(visited_[parent], visit_) != visit_) open.push_back(parent);
      }
    }
    return false;
  }

  /// The best further parent of a bit, with its gain for each cell. Those that would close a cycle are
  /// struck.
  Candidate best_parent(int bit) {
    const double usual = required_cells_ + budget_.usual;
    const double limit = std::max(usual, required_cells_ + budget_.for_paying_edges);
    Candidate best{-1, 0};
    for (Candidate& candidate : candidates_[bit]) {
      if (candidate.gain / least_edge_cost <= best.gain) continue;
      const double cells = elimination_.cells_with(family_with(bit, candidate.bit), limit);
      const double cost = cells - elimination_.cells();
      if (cells > usual && candidate.gain < paying_gain * shots_ * cost) continue;
      const double worth = candidate.gain / (least_edge_cost + cost);
      if (worth <= best.gain) continue;
      if (descends_from(candidate.bit, bit)) {
        candidate.gain = 0;
      } else {
        best = {candidate.bit, worth};
      }
    }
    return best;
  }

  /// Gives a parent to each bit whose best is nearly the best of all, and returns those bits.
  std::vector<int> add_parents() {
    std::vector<std::pair<double, int>> offers;
    offers.reserve(width_);
    for (int bit = 0; bit < width_; ++bit) offers.emplace_back(best_parent(bit).gain, bit);
    std::sort(offers.rbegin(), offers.rend());
    const double enough = offers.front().first * share_of_best;
    std::vector<int> changed;
    for (const auto& [offered, bit] : offers) {
      if (offered <= enough) break;
      const Candidate best = best_parent(bit);
      if (best.gain <= enough) continue;
      elimination_.add(family_with(bit, best.bit));
      network_.parents[bit].push_back(best.bit);
      changed.push_back(bit);
    }
    return changed;
  }

  const SlicedShots& data_;
  int width_;
  double shots_;
  const Cliques& required_;
  Elimination elimination_;
  double required_cells_;
  CellBudget budget_;
  Network network_;
  std::vector<std::vector<Candidate>> candidates_;
  std::vector<int> visited_;
  int visit_ = 0;
};

/// Another CPU could round a tie the other way.
void follow_first_rank(Network& network, const Communicator& ranks) {
  std::vector<int> edges;
  for (int bit = 0; bit < network.width(); ++bit) {
    for (const int parent : std::exchange(network.parents[bit], {})) edges.insert(edges.end(), {bit, parent});
  }
  edges = from_rank(ranks, 0, edges);
  for (std::size_t k = 0; k < edges.size(); k += 2) network.parents[edges[k]].push_back(edges[k + 1]);
  network.order = from_rank(ranks, 0, network.order);
}

}  // namespace

Network learn_network(const Distribution& frequencies, double shots, const Cliques& required, int max_cells,
                      const Communicator& ranks, const boundary::Monitor& monitor,
                      const std::vector<double>& contrasts, NetworkShape shape) {
  const Region region("kibu::structured::learn_network");
  const PlainStrings strings(frequencies.strings);
  const SlicedShots data(strings, frequencies.values);
  const Survey survey(strings, frequencies.values, shots);
  // What a few strings have in common is cheaper to hold as peaks.
  const CellBudget budget(max_cells, strings.width, shots, !survey.is_lumpy());
  Network network = Learner(strings, data, shots, required, budget).learn(survey, shape, contrasts, monitor);
  follow_first_rank(network, ranks);
  network.lay_out();
  std::vector<BitSet> sets(network.width());
  for (int bit = 0; bit < network.width(); ++bit) sets[bit] = set_of(network.family(bit));
  // The families' tables follow each other just as the network's do.
  const std::vector<double> tables = data.marginals(sets);
  for (std::size_t row = 0; row < network.ones.size(); ++row) {
    // Jeffreys's prior adds half a shot to each cell.
    const double one =
        (shots * tables[2 * row + 1] + 0.5) / (shots * (tables[2 * row] + tables[2 * row + 1]) + 1);
    network.ones[row] = std::clamp(one, smallest_chance, 1 - smallest_chance);
  }
  return network;
}

}  // namespace kibu::solver
