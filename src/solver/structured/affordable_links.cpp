#include "solver/structured/affordable_links.hpp"

#include <algorithm>
#include <cmath>

#include "core/distributions/distributions.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/learning.hpp"

namespace kibu::solver {
namespace {

std::vector<const Block*> block_of_each_bit(const boundary::Measurement& measurement) {
  std::vector<const Block*> blocks(measurement.readout.blocks.size());
  for (const Block& block : measurement.readout.blocks) blocks[block.qubits.front()] = &block;
  return blocks;
}

struct RankedLink {
  double loss;
  int bit;
  int place;
  int neighbour;
};

/// By how far simplifying each would move its bit's error rate, the largest first.
std::vector<RankedLink> ranked_links(const boundary::Measurement& measurement) {
  const std::vector<const Block*> blocks = block_of_each_bit(measurement);
  std::vector<RankedLink> ranked;
  for (const LinkedReadout& link : measurement.readout.links()) {
    for (int place = 0; place < link.neighbours(); ++place) {
      const auto [without, with] = rates_by(link, place);
      ranked.push_back({std::abs(with - without) * blocks[link.neighbour(place)]->error_per_qubit(),
                        link.qubit, place, link.neighbour(place)});
    }
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const RankedLink& a, const RankedLink& b) { return a.loss > b.loss; });
  return ranked;
}

/// The reading is the prepared value, flipped if it was misread.
LinkedReadout by_reading(const LinkedReadout& link, int place) {
  const std::size_t value = std::size_t{2} << place;
  LinkedReadout read{link.qubit, link.prepared, link.misread, link.rates};
  read.misread.push_back(link.neighbour(place));
  for (std::size_t cell = 0; cell < link.rates.size(); ++cell) read.rates.push_back(link.rates[cell ^ value]);
  return read;
}

}  // namespace

AffordableLinks::AffordableLinks(const boundary::StructuredProblem& problem, const Communicator& ranks,
                                 const boundary::Monitor& monitor) {
  if (problem.measurement.readout.links().empty()) return;
  const int width = problem.observed.width();
  Network network = learn_network(without_zeros({problem.observed, problem.measurement.frequencies}),
                                  problem.shots, {}, problem.structure.max_cells, ranks, monitor);
  Cliques families(width);
  for (int bit = 0; bit < width; ++bit) families[bit] = network.family(bit);
  Elimination best(network.order, families);
  // Few distinct shots can afford larger tables.
  const double budget =
      best.cells() +
      std::max(1.0 * (problem.structure.max_cells > 0 ? problem.structure.max_cells : usual_cells) * width,
               std::min(1e8 / static_cast<double>(problem.observed.size()), 65536.0));

  const std::vector<RankedLink> ranked = from_rank(ranks, 0, ranked_links(problem.measurement));
  const auto scopes_with = [&](std::size_t count) {
    Cliques scopes(width);
    for (int bit = 0; bit < width; ++bit) scopes[bit] = {bit};
    for (std::size_t k = 0; k < count; ++k) {
      std::vector<int>& scope = scopes[ranked[k].bit];
      if (std::count(scope.begin(), scope.end(), ranked[k].neighbour) == 0)
        scope.push_back(ranked[k].neighbour);
    }
    return scopes;
  };
  std::size_t fitting = 0;
  for (std::size_t too_many = ranked.size() + 1, count = ranked.size(); count > fitting;
       count = (fitting + too_many) / 2) {
    Cliques all = scopes_with(count);
    all.insert(all.end(), families.begin(), families.end());
    Elimination tried = Elimination::by_least_fill(width, all);
    (tried.cells() <= budget ? fitting : too_many) = count;
    if (count == fitting) best = std::move(tried);
  }
  Cliques scopes = scopes_with(fitting);
  for (std::size_t k = fitting; k < ranked.size(); ++k) {
    std::vector<int> scope = scopes[ranked[k].bit];
    if (std::count(scope.begin(), scope.end(), ranked[k].neighbour) == 0)
      scope.push_back(ranked[k].neighbour);
    if (!(best.cells_with(scope, budget) <= budget)) {
      inexact_.emplace(ranked[k].bit, ranked[k].place);
      continue;
    }
    best.add(scope);
    scopes[ranked[k].bit] = scope;
  }
  links_ = ranked.size();
  network.order = best.order();
  network_ = std::move(network);
}

boundary::Measurement AffordableLinks::simplified(boundary::Measurement measurement) const {
  if (inexact_.empty()) return measurement;
  const std::vector<const Block*> blocks = block_of_each_bit(measurement);
  for (LinkedReadout& link : std::get<std::vector<LinkedReadout>>(measurement.readout.correlations)) {
    for (int place = link.neighbours(); place-- > 0;) {
      if (inexact_.count({link.qubit, place}) == 0) continue;
      link = link.is_misread(place)
                 ? averaged_over(link, place, usual_chance(link, place, *blocks[link.neighbour(place)]))
                 : by_reading(link, place);
    }
  }
  return measurement;
}

void AffordableLinks::warn(Diagnostics& warnings) const {
  if (inexact_.empty()) return;
  const std::string text = "the structured method simplified the weakest " + std::to_string(inexact_.size()) +
                           " of the readout's " + std::to_string(links_) +
                           " links to keep its tables small; a larger `--max-cells` keeps more of them exact";
  warnings.emplace_back("links_simplified", text).with("links", static_cast<double>(inexact_.size()));
}

std::vector<Factor> without_idle_bits(std::vector<Factor> factors) {
  for (Factor& factor : factors) {
    for (auto place = static_cast<int>(factor.prepared.size()); place-- > factor.own;) {
      const std::size_t step = std::size_t{1} << place;
      std::vector<double> halved;
      for (std::size_t cell = 0;
           cell < factor.table.size() && factor.table[cell] == factor.table[cell + step];
           cell = (cell + step + 1) & ~step)
        halved.push_back(factor.table[cell]);
      if (2 * halved.size() < factor.table.size()) continue;
      factor.table = std::move(halved);
      factor.prepared.erase(factor.prepared.begin() + place);
    }
  }
  return factors;
}

}  // namespace kibu::solver
