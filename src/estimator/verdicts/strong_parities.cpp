#include "estimator/verdicts/strong_parities.hpp"

#include <algorithm>
#include <cmath>

#include "estimator/verdicts/tables.hpp"

namespace kibu {
namespace {

constexpr int most_tabulated_width = 20;
constexpr std::size_t most_cells_for_a_reading = 16;
/// One parity of pure noise stands out in about one run of this many.
constexpr double runs_for_a_stray_parity = 100;
/// In shots' variances: a shorter way from raw to inverse is not worth a verdict.
constexpr double shortest_way = 1;

/// The Walsh transform: entry k becomes the mean parity of the bits that are set in k.
std::vector<double> all_parities(std::vector<double> table) {
  for (std::size_t step = 1; step < table.size(); step *= 2) apply_to_one_bit({1, 1, 1, -1}, step, table);
  return table;
}

}  // namespace

std::optional<double> share_of_strong_parities(const BitStrings& observed,
                                               const std::vector<double>& frequencies, double shots,
                                               const Distribution& estimate, const std::vector<Block>& blocks,
                                               const Communicator& holders) {
  const int width = observed.width();
  if (width <= 2 || width > most_tabulated_width ||
      std::size_t{1} << width > most_cells_for_a_reading * frequencies.size())
    return std::nullopt;
  BlockGroup all;
  for (const Block& block : blocks) all.add(block);
  std::vector<double> table = histogram_of(estimate.strings, estimate.values, all.bits);
  holders.sum(table.data(), table.size());
  const std::vector<double> reached = all_parities(std::move(table));
  table = histogram_of(observed, frequencies, all.bits);
  const std::vector<double> raw = all_parities(table);
  const std::vector<double> contrasts = undo_readout(all, table);
  const std::vector<double> inverse = all_parities(std::move(table));

  std::vector<double> precisions{1};
  precisions.reserve(raw.size());
  for (const double contrast : contrasts) {
    for (std::size_t k = 0, known = precisions.size(); k < known; ++k)
      precisions.push_back(precisions[k] * contrast * contrast);
  }
  const double strong =
      std::sqrt(2 * std::log(runs_for_a_stray_parity * static_cast<double>(raw.size())) / shots);
  double whole_way = 0;
  double way_left = 0;
  for (std::size_t k = 1; k < raw.size(); ++k) {
    if (std::abs(raw[k]) < strong) continue;
    const double target = std::clamp(inverse[k], -1.0, 1.0);
    whole_way += precisions[k] * (raw[k] - target) * (raw[k] - target);
    way_left += precisions[k] * (raw[k] - target) * (reached[k] - target);
  }
  if (whole_way * shots < shortest_way) return std::nullopt;
  return 1 - way_left / whole_way;
}

}  // namespace kibu
