#include "response/links/linked_cells.hpp"

#include <algorithm>
#include <cmath>

#include "response/blocks.hpp"
#include "response/factors.hpp"
#include "response/tables.hpp"

namespace kibu {
namespace {

std::vector<double> binomial_errors(const std::vector<double>& rates, const std::vector<double>& shots) {
  std::vector<double> errors(shots.size());
  for (std::size_t cell = 0; cell < shots.size(); ++cell)
    errors[cell] = shots[cell] >= 1 ? std::sqrt(rates[cell] * (1 - rates[cell]) / shots[cell]) : 0;
  return errors;
}

/// The bit of a cell's index that holds the neighbour in a place.
bool is_set(std::size_t cell, std::size_t place) { return ((cell >> (place + 1)) & 1U) != 0; }

/// Keeps a bit that is read almost at random from blowing a ratio up.
double away_from_zero(double contrast) {
  return std::copysign(std::max(std::abs(contrast), weak_contrast), contrast);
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

std::vector<int> LinkedNoise::causes_of(const Product& product) const {
  std::vector<int> causes = product.bits;
  for (const int bit : product.bits)
    causes.insert(causes.end(), cells_.table(bit).misread.begin(), cells_.table(bit).misread.end());
  std::sort(causes.begin(), causes.end());
  causes.erase(std::unique(causes.begin(), causes.end()), causes.end());
  return causes;
}

std::vector<double> LinkedNoise::means_by_cell(const LinkedReadout& table, const Product& product,
                                               const std::vector<Usage>& usage, const MeanOf& mean_of) {
  std::map<int, char> letters;
  for (std::size_t k = 0; k < product.bits.size(); ++k) letters[product.bits[k]] = product.letters[k];
  std::vector<double> means(std::size_t{2} << table.prepared.size());
  for (std::size_t subset = 0; subset < means.size(); ++subset) {
    letters[table.qubit] = subset % 2 == 1 ? 'z' : 'i';
    for (std::size_t place = 0; place < table.prepared.size(); ++place)
      letters[table.prepared[place]] = is_set(subset, place) ? 'z' : 'i';
    Product further;
    double gain = 1;
    for (const auto& [bit, letter] : letters) {
      if (letter == 'i') continue;
      further.bits.push_back(bit);
      further.letters += letter;
      if (letter == 'z') gain *= usage[bit].gain;
    }
    means[subset] = further.bits.empty() ? 1 : mean_of(further) / gain;
  }
  means = walsh_transform(std::move(means));
  for (double& mean : means) mean /= static_cast<double>(means.size());
  return means;
}

std::vector<LinkedNoise::Usage> LinkedNoise::usage_in_state(const std::vector<WeightedProducts>& sums,
                                                            const MeanOf& mean_of) const {
  std::vector<bool> matters(cells_.width());
  for (const WeightedProducts& sum : sums) {
    for (const auto& [product, weight] : sum) {
      for (const int bit : causes_of(product)) matters[bit] = true;
    }
  }
  const std::vector<Usage> unknown(cells_.width());
  std::vector<Usage> usage(cells_.width());
  for (const int bit : cells_.order()) {
    const Block& block = cells_.block(bit);
    const LinkedReadout& table = cells_.table(bit);
    Usage& own = usage[bit];
    own.chance = block.error_per_qubit();
    if (!matters[bit]) continue;
    const std::vector<double> occupied = means_by_cell(table, {}, unknown, mean_of);
    // A place outside the list leaves every neighbour to chance.
    const auto mean_rate = [&](std::size_t fixed, bool is_misread) {
      double rate = 0;
      for (std::size_t cell = 0; cell < table.rates.size(); ++cell) {
        double share = occupied[cell % occupied.size()];
        for (std::size_t k = 0; k < table.misread.size(); ++k) {
          const double chance = k == fixed ? static_cast<double>(is_misread) : usage[table.misread[k]].chance;
          share *= is_set(cell, table.prepared.size() + k) ? chance : 1 - chance;
        }
        rate += share * table.rates[cell];
      }
      return std::clamp(rate, 0.0, 1.0);
    };
    own.chance = mean_rate(table.misread.size(), false);
    own.chances_by.reserve(table.misread.size());
    for (std::size_t k = 0; k < table.misread.size(); ++k)
      own.chances_by.push_back({mean_rate(k, false), mean_rate(k, true)});
    double assumed = 0;
    for (std::size_t cell = 0; cell < occupied.size(); ++cell)
      assumed += occupied[cell] * block.at(1 - cell % 2, cell % 2);
    own.gain = away_from_zero(1 - 2 * (own.chance - assumed) / away_from_zero(contrast_of(block, 0)));
  }
  return usage;
}

void LinkedNoise::add_slopes(int bit, const Product& product, double weight, const std::vector<Usage>& usage,
                             const MeanOf& mean_of, std::vector<double>& slopes) const {
  const LinkedReadout& table = cells_.table(bit);
  // Misreading this bit also changes how often its followers in the product are misread.
  std::array<double, 2> followers{1, 1};
  for (std::size_t k = 0; k < product.bits.size(); ++k) {
    const std::vector<int>& causes = cells_.table(product.bits[k]).misread;
    const auto found = std::find(causes.begin(), causes.end(), bit);
    if (found == causes.end() || product.letters[k] != 'z') continue;
    const Usage& follower = usage[product.bits[k]];
    for (const int wrong : {0, 1}) {
      followers[wrong] *= (1 - 2 * follower.chances_by[found - causes.begin()][wrong]) /
                          away_from_zero(1 - 2 * follower.chance);
    }
  }
  const char letter = letter_on(product, bit);
  const double scale = letter == 'i' ? weight : weight / contrast_of(cells_.block(bit), 0);
  const std::vector<double> means = means_by_cell(table, product, usage, mean_of);
  slopes.resize(table.rates.size());
  for (std::size_t cell = 0; cell < slopes.size(); ++cell) {
    const bool value = cell % 2 == 1;
    double slope = scale * means[cell % means.size()] *
                   (eigenvalue(letter, !value) * followers[1] - eigenvalue(letter, value) * followers[0]);
    for (std::size_t place = 0; place < table.prepared.size(); ++place)
      slope *= eigenvalue(letter_on(product, table.prepared[place]), is_set(cell, place));
    for (std::size_t k = 0; k < table.misread.size(); ++k) {
      const bool wrong = is_set(cell, table.prepared.size() + k);
      const double chance = usage[table.misread[k]].chance;
      slope *= wrong ? chance : 1 - chance;
      if (letter_on(product, table.misread[k]) == 'z')
        slope *= (wrong ? -1 : 1) / away_from_zero(1 - 2 * chance);
    }
    slopes[cell] += slope;
  }
}

std::vector<LinkedCells::Slopes> LinkedNoise::slopes_of(const std::vector<WeightedProducts>& sums,
                                                        const MeanOf& mean_of) const {
  std::vector<LinkedCells::Slopes> slopes(sums.size());
  if (!cells_.is_noisy()) return slopes;
  const std::vector<Usage> usage = usage_in_state(sums, mean_of);
  for (std::size_t sum = 0; sum < sums.size(); ++sum) {
    for (const auto& [product, weight] : sums[sum]) {
      for (const int bit : causes_of(product)) {
        if (!cells_.errors(bit).empty()) add_slopes(bit, product, weight, usage, mean_of, slopes[sum][bit]);
      }
    }
  }
  return slopes;
}

}  // namespace kibu
