// The work over shots: each reading's posterior under the whole mixture, summed up or drawn from.
#pragma once

#include "solver/structured/junction_tree.hpp"
#include "solver/structured/peak_tables.hpp"

namespace kibu::solver {

using WorkerRange = Kokkos::RangePolicy<Space, Kokkos::IndexType<Index>, Kokkos::LaunchBounds<128, 4>>;

/// What both passes share. A worker takes every so many slabs of rows.
struct ShotKernel {
  /// A slab's sums are rounded on their own, so they do not depend on which worker or rank takes it.
  static constexpr Index slab = shot_lanes > 1 ? 512 : 1;
  /// A peak this far below the best, in logarithm, is left out.
  static constexpr double negligible = 17;

  /// A peak and its cloud near the present reading: first their logarithms, then their posteriors.
  struct Near {
    double peak;
    double cloud;
    Index number;
  };
  struct Posterior {
    double log_likelihood;
    double network;
    Index near;
  };

  TreeKernel tree;
  PeakKernel peaks;
  double log_network_weight = 0;
  PlainStrings rows;
  BitColumns columns;
  Index workers = 1;
  Floats* slots = nullptr;
  Kokkos::View<Near*, Space> near_peaks;

  KOKKOS_INLINE_FUNCTION TreeKernel::Slots slots_of(Index worker) const {
    return {slots, tree.slots, worker, workers};
  }
  KOKKOS_INLINE_FUNCTION WorkerItems<Near> near_of(Index worker) const {
    return {near_peaks.data(), length(near_peaks) / workers, worker, workers};
  }

  KOKKOS_FORCEINLINE_FUNCTION static double relative(double logarithm) {
    return logarithm < -2 * negligible ? 0 : ::expf(static_cast<float>(logarithm));
  }

  KOKKOS_INLINE_FUNCTION Posterior weigh(const std::uint64_t* reading, double network_log,
                                         const WorkerItems<Near>& near) const {
    network_log += log_network_weight;
    double best = network_log;
    Index count = 0;
    const Index all = peaks.peaks.size();
    for (Index peak = 0; peak < all; ++peak) {
      if (peaks.upper_bound(reading, peak) < best - negligible) continue;
      const PeakLogs logs = peaks.logs_of(reading, peak);
      best = larger(best, larger(logs.peak, logs.cloud));
      if (larger(logs.peak, logs.cloud) >= best - negligible) near[count++] = {logs.peak, logs.cloud, peak};
    }
    if (count == 0) return {network_log, 1, 0};
    const double network = relative(network_log - best);
    double total = network;
    for (Index k = 0; k < count; ++k) {
      near[k] = {relative(near[k].peak - best), relative(near[k].cloud - best), near[k].number};
      total += near[k].peak + near[k].cloud;
    }
    const double scale = 1 / total;
    for (Index k = 0; k < count; ++k) near[k] = {near[k].peak * scale, near[k].cloud * scale, near[k].number};
    return {best + ::logf(static_cast<float>(total)), network * scale, count};
  }
};

/// The E step. A worker's sums are the log-likelihood and the network's weight, three for each peak, the
/// peaks' cells and the tree's cells.
struct ExpectKernel : ShotKernel {
  /// Brings log-likelihoods into the range of `on_grid`.
  static constexpr double log_unit = 0x1p-14;

  Vector frequencies;
  Vector sums;
  Vector row_logs;
  Vector row_network_shares;

  KOKKOS_INLINE_FUNCTION Index peak_cell_sums() const { return 2 + 3 * peaks.peaks.size(); }
  KOKKOS_INLINE_FUNCTION Index tree_sums() const { return peak_cell_sums() + length(peaks.tables); }
  KOKKOS_INLINE_FUNCTION Index sum_count() const { return tree_sums() + 2 * Index{tree.all_states}; }

  KOKKOS_INLINE_FUNCTION void add_peaks(Index row, const WorkerItems<Near>& near, Index count,
                                        const WorkerItems<double>& sum) const {
    const double frequency = frequencies(row);
    const Index first_cell = peak_cell_sums();
    for (Index k = 0; k < count; ++k) {
      const Near found = near[k];
      const double share = found.peak + found.cloud;
      const double loss =
          share < 0.02 ? share + share * share / 2 : -::logf(larger(static_cast<float>(1 - share), 1e-7F));
      const double in_cloud = on_grid(frequency * found.cloud);
      sum[2 + 3 * found.number] += on_grid(frequency * found.peak);
      sum[3 + 3 * found.number] += in_cloud;
      sum[4 + 3 * found.number] += on_grid(frequency * loss / 16);
      if (found.cloud > 1e-8)
        peaks.changed_cells(rows.at(row), found.number,
                            [&](int cell) { sum[first_cell + cell] += in_cloud; });
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const TreeKernel::Slots slot = slots_of(worker);
    const WorkerItems<Near> near = near_of(worker);
    const WorkerItems<double> sum(sums.data(), sum_count(), worker, workers);
    const Index count = rows.size();
    const Index cells = 2 * Index{tree.all_states};
    for (Index k = 0; k < sum_count(); ++k) sum[k] = 0;
    for (Index begin = worker * slab; begin < count; begin += workers * slab) {
      for (Index cell = 0; cell < cells; ++cell) slot[tree.weight_slots() + cell] = Floats::all(0);
      for (Index first = begin; first < smaller(begin + slab, count); first += shot_lanes) {
        double logs[shot_lanes];
        tree.read(columns, first, slot);
        tree.collect<false>(slot, logs);
        Floats weights = Floats::all(0);
        for (int lane = 0; lane < shot_lanes && first + lane < count; ++lane) {
          const Index row = first + lane;
          const Posterior posterior = weigh(rows.at(row), logs[lane], near);
          row_logs(row) = posterior.log_likelihood;
          row_network_shares(row) = posterior.network;
          weights[lane] = static_cast<float>(frequencies(row) * posterior.network);
          sum[0] += on_grid(frequencies(row) * posterior.log_likelihood * log_unit);
          sum[1] += on_grid(frequencies(row) * posterior.network);
          add_peaks(row, near, posterior.near, sum);
        }
        tree.distribute(slot, weights);
      }
      const Index first_sum = tree_sums();
      for (Index cell = 0; cell < cells; ++cell) {
        double total = 0;
        for (int lane = 0; lane < shot_lanes; ++lane) total += slot[tree.weight_slots() + cell][lane];
        sum[first_sum + cell] += on_grid(total);
      }
    }
  }
};

/// Sources of each row, as many as `starts` leaves room for.
template <bool Likeliest>
struct DrawKernel : ShotKernel {
  Indices starts;
  /// What tells each row's random numbers from all others', on any rank.
  Indices streams;
  std::uint64_t seed = 0;
  Ordinals links;
  Words drawn;

  /// -1 for the network, or twice the place of a near peak, plus one for its cloud.
  KOKKOS_INLINE_FUNCTION static Index choose(const Posterior& posterior, const WorkerItems<Near>& near,
                                             RandomStream& random) {
    Index chosen = -1;
    double left = Likeliest ? posterior.network : random.uniform() - posterior.network;
    for (Index k = 0; k < 2 * posterior.near && (Likeliest || left >= 0); ++k) {
      const double chance = k % 2 == 0 ? near[k / 2].peak : near[k / 2].cloud;
      if (Likeliest ? chance > left : chance > 0) chosen = k;
      left = Likeliest ? larger(left, chance) : left - chance;
    }
    return chosen;
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const TreeKernel::Slots slot = slots_of(worker);
    const WorkerItems<Near> near = near_of(worker);
    const WorkerItems<int> link(links.data(), length(links) / workers, worker, workers);
    const Index count = rows.size();
    for (Index first = worker * shot_lanes; first < count; first += workers * shot_lanes) {
      double logs[shot_lanes];
      tree.read(columns, first, slot);
      tree.collect<Likeliest>(slot, logs);
      for (int lane = 0; lane < shot_lanes && first + lane < count; ++lane) {
        const Index row = first + lane;
        const Posterior posterior = weigh(rows.at(row), logs[lane], near);
        RandomStream random(seed, static_cast<std::uint64_t>(streams(row)));
        for (Index draw = starts(row); draw < starts(row + 1); ++draw) {
          std::uint64_t* string = &drawn(draw * rows.stride);
          const Index part = choose(posterior, near, random);
          for (Index word = 0; word < rows.stride; ++word)
            string[word] = part < 0 ? 0 : peaks.peaks.at(near[part / 2].number)[word];
          if (part < 0) tree.draw<Likeliest>(slot, lane, random, link, string);
          if (part % 2 == 1) peaks.draw_cloud<Likeliest>(rows.at(row), near[part / 2].number, random, string);
        }
      }
    }
  }
};

}  // namespace kibu::solver
