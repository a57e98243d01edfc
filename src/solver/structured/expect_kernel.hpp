// The E step: each reading's posterior under the whole mixture, summed up.
#pragma once

#include "solver/structured/row_posterior.hpp"
#include "solver/structured/tree_parts.hpp"

namespace kibu::solver {

/// Where each sum of an E step stands.
struct SumLayout {
  /// These bring log-likelihoods and losses into the range of `on_grid`.
  static constexpr double log_unit = 0x1p-14;
  static constexpr double largest_loss = 0x1p14;

  static constexpr Index log_likelihood = 0;
  static constexpr Index base = 1;
  static constexpr Index unflipped = 2;
  static constexpr Index peaks = 3;
  Index clouds = 0;
  Index losses = 0;
  Index cloud_cells = 0;
  Index law_values = 0;
  Index tree_cells = 0;
  Index size = 0;

  SumLayout() = default;
  SumLayout(Index peak_count, Index cloud_cell_count, Index law_value_count, Index tree_cell_count)
      : clouds(peaks + peak_count),
        losses(clouds + peak_count),
        cloud_cells(losses + peak_count),
        law_values(cloud_cells + cloud_cell_count),
        tree_cells(law_values + law_value_count),
        size(tree_cells + tree_cell_count) {}
};

/// What an E step leaves for each row.
struct RowResults {
  Vector logs;
  Vector base_shares;
  /// One more than the peak that has most of the row's posterior, or 0.
  Vector owners;
};

/// The rows' posteriors, from their likelihoods under the network. A worker takes every so many slabs of
/// rows.
struct ExpectKernel {
  RowWeigher weigher;
  Vector frequencies;
  SumLayout layout;
  PartialSums sums;
  RowResults results;
  /// Whether the clouds and the laws are weighed too.
  bool weighs_all = false;

  KOKKOS_FORCEINLINE_FUNCTION double* sums_of(Index worker) const {
    return sums.of(static_cast<int>(worker));
  }

  /// Returns the base's part in the row's frequency.
  KOKKOS_INLINE_FUNCTION double add_row(Index row, const WorkerItems<NearPeak>& near, double* sum) const {
    const RowPosterior posterior = weigher.weigh(row, near);
    const double frequency = frequencies(row);
    results.logs(row) = posterior.log_likelihood;
    results.base_shares(row) = posterior.base;
    results.owners(row) = posterior.near > 0 && near[posterior.best].value > 0.5
                              ? static_cast<double>(near[posterior.best].number + 1)
                              : 0;
    add_to(sum[SumLayout::log_likelihood],
           on_grid(frequency * posterior.log_likelihood * SumLayout::log_unit));
    add_to(sum[SumLayout::base], on_grid(frequency * posterior.base));
    for (int k = 0; k < posterior.near; ++k)
      add_peak(row, near[k],
               k == posterior.best ? smaller(posterior.best_loss, SumLayout::largest_loss)
                                   : minus_log_of_rest(near[k].value),
               sum);
    for (Index law = 0; weighs_all && law < weigher.laws.size(); ++law)
      add_law(row, law, frequency * posterior.base, sum);
    return frequency * posterior.base;
  }

  /// -log(1 - share) = 2 atanh(share / (2 - share)), to a thousandth for shares up to a half.
  KOKKOS_FORCEINLINE_FUNCTION static double minus_log_of_rest(double share) {
    const double x = share / (2 - share);
    return 2 * x * (1 + x * x * (1.0 / 3 + x * x / 5));
  }

  KOKKOS_FORCEINLINE_FUNCTION void add_peak(Index row, const NearPeak& peak, double loss, double* sum) const {
    const double weight = frequencies(row) * peak.value;
    add_to(sum[SumLayout::peaks + peak.number], on_grid(weight));
    add_to(sum[layout.losses + peak.number], on_grid(frequencies(row) * loss * SumLayout::log_unit));
    if (!weighs_all || weigher.peaks.cloud_share == 0) return;
    const double in_cloud = on_grid(weight * peak.cloud);
    add_to(sum[SumLayout::unflipped], on_grid(weight * peak.unflipped));
    add_to(sum[layout.clouds + peak.number], in_cloud);
    weigher.peaks.changed_cells(weigher.rows.at(row), peak.number,
                                [&](int cell) { add_to(sum[layout.cloud_cells + cell], in_cloud); });
  }

  KOKKOS_INLINE_FUNCTION void add_law(Index row, Index number, double weight, double* sum) const {
    const CountWindows& windows = weigher.windows;
    const LawTables::Place law = weigher.laws.places(number);
    const int first = windows.firsts(number * windows.rows + row);
    const double scale = weight / weigher.laws.mean_factor(windows, number, row);
    for (int k = 0; k < law_window; ++k) {
      if (LawTables::allows(law, first + k))
        add_to(sum[layout.law_values + law.first_value + ((first + k) & law.value_mask)],
               on_grid(scale * windows.chances(windows.place(number, row, k)) *
                       weigher.laws.factor(law, first + k)));
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const Index count = weigher.rows.size();
    for (Index begin = worker * slab_rows; begin < count; begin += weigher.workers * slab_rows) {
      for (Index row = begin; row < smaller(begin + slab_rows, count); ++row)
        add_row(row, weigher.near_of(worker), sums_of(worker));
    }
  }
};

/// The same E step under new tables of the network, whose cells it can also weigh. A GPU's worker takes one
/// row in a launch, and leaves the weights in its slots for a team to add up.
struct NetworkExpectKernel {
  TreePass pass;
  /// Where the pass has only the top of the tree, the parts below it.
  TreeCuts cuts;
  ExpectKernel rest;
  bool fills_windows;
  bool weighs_cells;
  Index first_row;
  Index end_row;

  KOKKOS_INLINE_FUNCTION void take_rows(Index first, Index worker) const {
    const TreeKernel& tree = pass.tree;
    const RowWeigher& weigher = rest.weigher;
    const TreeKernel::Slots slot = pass.slots_of(worker);
    const auto lanes = static_cast<int>(smaller<Index>(shot_lanes, end_row - first));
    const Exponents exponents = collect_part(pass, cuts, first, slot);
    for (int lane = 0; lane < lanes; ++lane)
      weigher.network_logs(first + lane) = tree.log_likelihood(slot, exponents, lane);
    if (fills_windows) {
      tree.find_marginals(slot);
      weigher.laws.count(slot, tree.marginal_slots(), first, weigher.windows);
    }
    Floats weights = Floats::all(0);
    for (int lane = 0; lane < lanes; ++lane)
      weights[lane] =
          static_cast<float>(rest.add_row(first + lane, weigher.near_of(worker), rest.sums_of(worker)));
    if (!weighs_cells) return;
    store(slot[tree.root_slot()], weights);
    if constexpr (on_host) {
      distribute_part(tree, cuts, first, slot);
    } else {
      tree.descend(slot, [](const TreeStep&, int, const Floats&, const Floats&) {});
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    for (Index begin = first_row + worker * slab_rows; begin < end_row; begin += pass.workers * slab_rows) {
      if (on_host && weighs_cells) pass.tree.clear_weights(pass.slots_of(worker));
      for (Index first = begin; first < smaller(begin + slab_rows, end_row); first += shot_lanes)
        take_rows(first, worker);
      if (on_host && weighs_cells)
        pass.tree.add_weights(pass.slots_of(worker), rest.sums_of(worker) + rest.layout.tree_cells);
    }
  }
};

}  // namespace kibu::solver
