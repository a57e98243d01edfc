#include "solver/full/elimination_plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/ranks/all_ranks.hpp"

namespace kibu::solver {
namespace {

std::uint64_t mask_of(const std::vector<int>& bits) {
  std::uint64_t mask = 0;
  for (const int bit : bits) mask |= std::uint64_t{1} << bit;
  return mask;
}

/// Tries each bit first, and then always the one that needs the fewest new readings.
std::vector<int> cheapest_order(const std::vector<std::uint64_t>& needs, double rows) {
  const auto width = static_cast<int>(needs.size());
  std::pair<double, std::vector<int>> best{HUGE_VAL, {}};
  for (int first = 0; first < width; ++first) {
    std::vector<int> order(width);
    std::iota(order.begin(), order.end(), 0);
    std::swap(order[0], order[first]);
    std::uint64_t known = 0;
    double cost = 0;
    for (int step = 0; step < width; ++step) {
      const auto fewer = [&](int a, int b) {
        return __builtin_popcountll(needs[a] & ~known) < __builtin_popcountll(needs[b] & ~known);
      };
      if (step > 0) std::swap(order[step], *std::min_element(order.begin() + step, order.end(), fewer));
      known |= needs[order[step]];
      cost += std::min(std::ldexp(1.0, __builtin_popcountll(known)), rows) * std::ldexp(1.0, width - step);
    }
    if (cost < best.first) best = {cost, order};
  }
  return best.second;
}

}  // namespace

EliminationPlan::EliminationPlan(const boundary::Measurement& measurement, const BitStrings& observed,
                                 const Communicator& ranks)
    : steps(observed.width()) {
  const std::vector<ResponseCore>& cores = measurement.readout.cores();
  const std::vector<Factor> factors =
      cores.empty() ? factors_of(measurement.readout.blocks, measurement.readout.links())
                    : std::vector<Factor>{};
  std::vector<std::uint64_t> needs(width());
  for (int bit = 0; bit < width(); ++bit) needs[bit] = mask_of({bit});
  for (const Factor& factor : factors) {
    for (const int bit : factor.prepared) needs[bit] |= mask_of(factor.read);
  }
  const std::vector<int> order =
      cores.empty() ? from_rank(ranks, 0, cheapest_order(needs, static_cast<double>(observed.size())))
                    : std::vector<int>{};

  std::vector<std::size_t> sorted(observed.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::vector<int> node_of(observed.size());
  std::uint64_t summed = 0;
  std::uint64_t known = 0;
  for (int turn = 0; turn < width(); ++turn) {
    PlannedStep& step = steps[turn];
    step = cores.empty() ? PlannedStep{order[turn], {}, 1, 1, {}, {}}
                         : PlannedStep{cores[turn].qubit, {}, cores[turn].left, cores[turn].right, {}, {}};
    for (std::size_t k = 0; k < factors.size(); ++k) {
      const std::uint64_t prepared = mask_of(factors[k].prepared);
      if ((prepared & summed) == 0 && (prepared >> step.bit & 1U) != 0) step.factors.push_back(k);
    }
    summed |= mask_of({step.bit});
    known |= needs[step.bit];
    const auto key = [&](std::size_t row) { return std::pair(node_of[row], *observed.words(row) & known); };
    std::stable_sort(sorted.begin(), sorted.end(),
                     [&](std::size_t a, std::size_t b) { return key(a) < key(b); });
    for (const std::size_t row : sorted) {
      if (step.rows.empty() || key(row).second != key(step.rows.back()).second) {
        step.parents.push_back(node_of[row]);
        step.rows.push_back(row);
      }
      node_of[row] = static_cast<int>(step.rows.size()) - 1;
    }
    largest =
        std::max(largest, std::ldexp(static_cast<double>(step.rows.size()) * step.right, width() - 1 - turn));
  }
}

std::vector<int> EliminationPlan::bit_at() const {
  std::vector<int> bits(steps.size());
  std::transform(steps.rbegin(), steps.rend(), bits.begin(),
                 [](const PlannedStep& step) { return step.bit; });
  return bits;
}

}  // namespace kibu::solver
