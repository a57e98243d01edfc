#include "response/factors.hpp"

#include <algorithm>
#include <map>

namespace kibu {
namespace {

Factor factor_of(const LinkedReadout& link) {
  Factor factor{{link.qubit}, {link.qubit}, 1, {}};
  for (const int other : link.misread) {
    if (std::count(factor.read.begin(), factor.read.end(), other) == 0) factor.read.push_back(other);
  }
  for (int place = 0; place < link.neighbours(); ++place) {
    if (std::count(factor.prepared.begin(), factor.prepared.end(), link.neighbour(place)) == 0)
      factor.prepared.push_back(link.neighbour(place));
  }
  for (std::size_t reading = 0; reading < factor.rows(); ++reading) {
    for (std::size_t state = 0; state < factor.columns(); ++state) {
      const std::size_t wrong = reading ^ value_among(state, factor.prepared, factor.read);
      const std::size_t causes = value_among(state, factor.prepared, link.prepared) |
                                 value_among(wrong, factor.read, link.misread) << link.prepared.size();
      const double rate = link.rates[2 * causes + state % 2];
      factor.table.push_back(wrong % 2 == 1 ? rate : 1 - rate);
    }
  }
  return factor;
}

}  // namespace

std::vector<Factor> factors_of(const std::vector<Block>& blocks, const std::vector<LinkedReadout>& links) {
  std::map<int, const LinkedReadout*> link_of;
  for (const LinkedReadout& link : links) link_of[link.qubit] = &link;
  std::vector<Factor> factors;
  factors.reserve(blocks.size());
  for (const Block& block : blocks) {
    const auto link = link_of.find(block.qubits.front());
    factors.push_back(link != link_of.end() ? factor_of(*link->second)
                                            : Factor{block.qubits, block.qubits, block.size(), block.matrix});
  }
  return factors;
}

LinkedReadout averaged_over(const LinkedReadout& link, int place, double chance) {
  LinkedReadout rest{link.qubit, {}, {}, {}};
  for (int other = 0; other < link.neighbours(); ++other) {
    if (other != place)
      (link.is_misread(other) ? rest.misread : rest.prepared).push_back(link.neighbour(other));
  }
  const std::size_t step = std::size_t{2} << place;
  for (std::size_t cell = 0; cell < link.rates.size(); cell = (cell + step + 1) & ~step) {
    rest.rates.push_back((1 - chance) * link.rates[cell] + chance * link.rates[cell + step]);
    if (!link.shots.empty())
      rest.shots.push_back(link.shots[cell] + (chance > 0 ? link.shots[cell + step] : 0));
  }
  return rest;
}

double usual_chance(const LinkedReadout& link, int place, const Block& neighbour) {
  return link.is_misread(place) ? neighbour.error_per_qubit() : 0.5;
}

std::array<double, 2> rates_by(const LinkedReadout& link, int place) {
  constexpr double typical_error = 0.03;
  LinkedReadout alone = link;
  for (int other = link.neighbours(); other-- > 0;) {
    if (other != place) alone = averaged_over(alone, other, link.is_misread(other) ? typical_error : 0.5);
  }
  return {(alone.rates[0] + alone.rates[1]) / 2, (alone.rates[2] + alone.rates[3]) / 2};
}

}  // namespace kibu
