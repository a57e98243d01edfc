#include "response/linked_cells.hpp"

#include <cmath>

#include "response/blocks.hpp"
#include "response/factors.hpp"

namespace kibu {
namespace {

std::vector<double> binomial_errors(const std::vector<double>& rates, const std::vector<double>& shots) {
  std::vector<double> errors(shots.size());
  for (std::size_t cell = 0; cell < shots.size(); ++cell)
    errors[cell] = shots[cell] >= 1 ? std::sqrt(rates[cell] * (1 - rates[cell]) / shots[cell]) : 0;
  return errors;
}

}  // namespace

LinkedCells::LinkedCells(const std::vector<Block>& blocks, const Links& links, std::vector<double> shares,
                         std::vector<int> qubits)
    : bits_(blocks.size()), shares_(std::move(shares)), qubits_(std::move(qubits)) {
  shares_.resize(blocks.size());
  Links tables(blocks.size());
  for (const Block& block : blocks) {
    const int bit = block.qubits.front();
    tables[bit] = {bit, {}, {}, {block.at(1, 0), block.at(0, 1)}};
    bits_[bit].block = twirled({block}, shares_).front();
    bits_[bit].errors = binomial_errors(tables[bit].rates, block.shots);
  }
  for (const LinkedReadout& link : links) {
    tables[link.qubit] = link;
    if (link.shots.empty()) continue;
    bits_[link.qubit].errors = binomial_errors(link.rates, link.shots);
    bits_[link.qubit].has_block_errors = false;
  }
  order_.reserve(tables.size());
  for (const LinkedReadout* calibrated : in_causal_order(tables)) {
    Bit& own = bits_[calibrated->qubit];
    own.turn = static_cast<int>(order_.size());
    order_.push_back(calibrated->qubit);
    own.table = twirled(*calibrated, shares_);
    LinkedReadout alone = own.table;
    for (int place = alone.neighbours(); place-- > 0;)
      alone = averaged_over(alone, place, usual_chance(alone, place));
    own.usual_rate = (alone.rates[0] + alone.rates[1]) / 2;
    is_noisy_ = is_noisy_ || !own.errors.empty();
  }
}

CalibrationEffects LinkedCells::effects_of(const Slopes& slopes) const {
  // A block's errors are numbered before the cells', since a qubit's second reading has only the block.
  constexpr std::size_t block_errors = 2;
  constexpr std::size_t errors_of_a_qubit = block_errors + (std::size_t{2} << max_neighbours);
  CalibrationEffects effects;
  for (const auto& [bit, by_cell] : slopes) {
    const Bit& own = bits_[bit];
    if (own.errors.empty()) continue;
    // Twirling is a symmetric linear map of the rates, so it also takes slopes back to the rates before it.
    const std::vector<double> untwirled =
        twirled(LinkedReadout{bit, own.table.prepared, own.table.misread, by_cell}, shares_).rates;
    const std::size_t first = static_cast<std::size_t>(qubits_[bit]) * errors_of_a_qubit +
                              (own.has_block_errors ? 0 : block_errors);
    for (std::size_t cell = 0; cell < untwirled.size(); ++cell) {
      const std::size_t source = cell % own.errors.size();
      effects.emplace_back(first + source, untwirled[cell] * own.errors[source]);
    }
  }
  return collected(std::move(effects));
}

}  // namespace kibu
