#include "estimator/verdicts/selection_check.hpp"

#include <algorithm>
#include <cmath>

#include "core/observables/post_selection.hpp"
#include "core/options/validation.hpp"
#include "estimator/verdicts/evidence.hpp"
#include "estimator/verdicts/tables.hpp"
#include "estimator/verdicts/wording.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

constexpr int widest_selection_checked = 16;
constexpr std::size_t most_selected_checked = 8;
/// Both estimates come from the same shots, so chance parts them by less than the inverse's own error.
constexpr double selection_limit = 2.5;
/// Of a quantity's largest value.
constexpr double least_selection_bias = 0.01;

/// Blocks whose inverses are the transposes of these blocks' inverses; nothing if one is singular.
std::optional<std::vector<Block>> transposed(std::vector<Block> blocks) {
  for (Block& block : blocks) {
    if (!inverse_of(block)) return std::nullopt;
    for (std::size_t row = 0; row < block.states(); ++row) {
      for (std::size_t column = 0; column < row; ++column)
        std::swap(block.at(row, column), block.at(column, row));
    }
  }
  return blocks;
}

/// The unbiased mean of a table over the true strings, with the variance of one shot.
WeightMoments unbiased_mean(std::vector<double> table, const BlockGroup& transposes,
                            const std::vector<double>& readings) {
  undo_readout(transposes, table);
  WeightMoments moments;
  for (std::size_t cell = 0; cell < table.size(); ++cell) moments.add(readings[cell], table[cell]);
  return moments;
}

}  // namespace

bool check_selection(const Context& context, const Marginal& marginal, const ObservableSet& observables,
                     Result& result) {
  const Response& response = *marginal.measured().response;
  if (marginal.width() > widest_selection_checked || !response.is_product() || is_shaped(context.options))
    return false;
  const std::optional<std::vector<Block>> blocks = transposed(response.mean_blocks());
  if (!blocks || !result.kept) return false;
  BlockGroup group;
  for (const Block& block : *blocks) group.add(block);
  const std::vector<double> readings =
      histogram_of(marginal.strings(), marginal.measured().frequencies, group.bits);
  std::vector<int> held = group.bits;
  for (int& bit : held) bit = marginal.closure()[bit];
  Distribution all{BitStrings(static_cast<int>(held.size()), readings.size()),
                   std::vector(readings.size(), 1.0)};
  for (std::size_t cell = 0; cell < readings.size(); ++cell) *all.strings.words(cell) = cell;
  const BitStrings passing =
      PostSelection(context.options.post_select, context.counts.width()).select(all, held).strings;
  const auto on_passing = [&](const std::vector<double>& values, double less) {
    std::vector<double> table(readings.size());
    for (std::size_t i = 0; i < values.size(); ++i) table[*passing.words(i)] = values[i] - less;
    return unbiased_mean(std::move(table), group, readings);
  };
  const auto is_clear = [&](double difference, const WeightMoments& moments, double least) {
    return std::abs(difference) >
           std::max(selection_limit * std::sqrt(moments.variance() / likely_shots(context.counts)), least);
  };

  std::vector<std::string> said;
  const WeightMoments kept = on_passing(std::vector(passing.size(), 1.0), 0);
  for (std::size_t k = 0; k < std::min(result.observables.size(), most_selected_checked) && kept.mean() > 0;
       ++k) {
    const Quantity& observable = result.observables[k];
    const std::vector<double> values = observables.values_at(k, passing, held);
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    const WeightMoments excess = on_passing(values, observable.value);
    const double inverse = std::clamp(observable.value + excess.mean() / kept.mean(), *low, *high);
    if (*high > *low && is_clear((inverse - observable.value) * kept.mean(), excess,
                                 least_selection_bias * (*high - *low) / 2 * kept.mean()))
      said.push_back(wording::selection_missed(observable, inverse, result.method));
  }
  const double inverse = std::clamp(kept.mean(), 0.0, 1.0);
  if (is_clear(inverse - result.kept->value, kept, least_selection_bias))
    said.push_back(wording::selection_missed(*result.kept, inverse, result.method));
  if (!said.empty())
    result.diagnostics.push_back(wording::and_so_for_more(said.front(), static_cast<int>(said.size()) - 1));
  return true;
}

}  // namespace kibu
