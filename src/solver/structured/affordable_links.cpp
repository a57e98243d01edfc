#include "solver/structured/affordable_links.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "model/factors.hpp"
#include "solver/structured/elimination.hpp"

namespace kibu::solver {
namespace {

std::vector<const Block*> block_of_each_bit(const boundary::Measurement& measurement) {
  std::vector<const Block*> blocks(measurement.blocks.size());
  for (const Block& block : measurement.blocks) blocks[block.qubits.front()] = &block;
  return blocks;
}

}  // namespace

AffordableLinks::AffordableLinks(const boundary::Problem& problem) {
  const boundary::Measurement& measurement = problem.measurement;
  if (measurement.links.empty()) return;
  const std::vector<const Block*> blocks = block_of_each_bit(measurement);
  std::vector<std::tuple<float, int, int>> by_strength;
  for (const LinkedReadout& link : measurement.links) {
    for (int place = 0; place < link.neighbours(); ++place) {
      const auto [without, with] = rates_by(link, place);
      by_strength.emplace_back(static_cast<float>(-std::abs(with - without) *
                                                  usual_chance(link, place, *blocks[link.neighbour(place)])),
                               link.qubit, place);
    }
  }
  std::sort(by_strength.begin(), by_strength.end());
  for (const auto& [strength, bit, place] : by_strength) ranked_.emplace_back(bit, place);

  // Few distinct shots can afford larger tables.
  const int width = problem.observed.width();
  const double budget = std::max(static_cast<double>(problem.structure.max_cells) * width,
                                 std::min(5e7 / static_cast<double>(problem.observed.size()), 65536.0));
  const auto fits = [&](std::size_t count) {
    kept_ = count;
    Cliques cliques;
    for (const Factor& factor : factors_of(measurement.blocks, thinned(measurement).links))
      cliques.push_back(factor.prepared);
    return Elimination::by_least_fill(width, cliques).cells() <= budget;
  };
  if (fits(ranked_.size())) return;
  std::size_t fitting = 0;
  for (std::size_t too_many = ranked_.size(); fitting + 1 < too_many;) {
    const std::size_t middle = (fitting + too_many) / 2;
    (fits(middle) ? fitting : too_many) = middle;
  }
  kept_ = fitting;
}

boundary::Measurement AffordableLinks::thinned(boundary::Measurement measurement) const {
  if (kept_ == ranked_.size()) return measurement;
  const std::set<std::pair<int, int>> dropped(ranked_.begin() + static_cast<std::ptrdiff_t>(kept_),
                                              ranked_.end());
  const std::vector<const Block*> blocks = block_of_each_bit(measurement);
  for (LinkedReadout& link : measurement.links) {
    for (int place = link.neighbours(); place-- > 0;) {
      if (dropped.count({link.qubit, place}) > 0)
        link = averaged_over(link, place, usual_chance(link, place, *blocks[link.neighbour(place)]));
    }
  }
  return measurement;
}

std::string AffordableLinks::warning() const {
  if (kept_ == ranked_.size()) return "";
  return "the structured method averaged out the weakest " + std::to_string(ranked_.size() - kept_) +
         " of the readout's " + std::to_string(ranked_.size()) +
         " links to keep its tables small; a larger --max-cells keeps more";
}

}  // namespace kibu::solver
