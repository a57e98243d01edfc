// How one reading is shared between the base and the peaks. A peak explains only the readings near it, so the
// peaks are the columns of a sparse matrix, of which each row lists its few largest entries.
#pragma once

#include "solver/structured/law_tables.hpp"
#include "solver/structured/peak_tables.hpp"

namespace kibu::solver {

/// A peak near the present reading.
struct NearPeak {
  Index number;
  /// The logarithm of the reading's chance under it, and in the end its part in the posterior.
  double value;
  /// The parts of that chance that are the cloud's, and that are the peak's own string's.
  float cloud;
  float unflipped;
};

struct RowPosterior {
  double log_likelihood;
  double base;
  /// How many peaks are near, the place of the likeliest, and what the log-likelihood would lose without it.
  int near;
  int best;
  double best_loss;
};

struct RowWeigher {
  static constexpr int longest_list = 24;
  /// In logarithm: an entry this far below a row's largest changes its likelihood by a ten-thousandth.
  static constexpr double negligible = 9;

  PeakKernel peaks;
  LawTables laws;
  double log_base_weight = 0;
  double unflipped_share = 1;
  PlainStrings rows;
  /// Each row's log-likelihood under the network alone.
  Vector network_logs;
  CountWindows windows;
  /// The same under the base, which is found again only if `applies_laws`.
  Vector base_logs;
  bool applies_laws = false;
  /// `[row][longest_list]`, ended by -1: the peaks as they were numbered when the rows were scanned.
  /// `present` has their numbers now, or -1 for those that have gone.
  Ordinals lists;
  Ordinals present;
  /// A scan adds the new peaks to the earlier lists.
  bool scans = false;
  Ordinals earlier_lists;
  Ordinals earlier_present;
  /// The listed entries without the peaks' weights, divided by exp(scales). Only clouds make them change.
  Kokkos::View<float*, Space> chances;
  Vector scales;
  bool evaluates = false;
  Vector weights;
  Vector log_weights;

  Index workers = 1;
  Kokkos::View<NearPeak*, Space> near_peaks;

  KOKKOS_INLINE_FUNCTION WorkerItems<NearPeak> near_of(Index worker) const {
    return {near_peaks.data(), longest_list, worker, workers};
  }

  KOKKOS_FORCEINLINE_FUNCTION static float relative(double logarithm) {
    constexpr double float_range = 80;
    return logarithm < -float_range ? 0 : ::expf(static_cast<float>(logarithm));
  }

  KOKKOS_FORCEINLINE_FUNCTION NearPeak entry(const std::uint64_t* reading, Index peak) const {
    const PeakLogs logs = peaks.logs_of(reading, peak);
    if (peaks.cloud_share == 0) return {peak, logs.peak, 0, 1};
    // A cloud holds its peak's string, so its chance is never far below the peak's.
    const double own = relative(smaller(logs.peak - logs.cloud, 80.0));
    const double both = peaks.cloud_share + (1 - peaks.cloud_share) * own;
    return {peak, logs.cloud + ::logf(static_cast<float>(both)), static_cast<float>(peaks.cloud_share / both),
            static_cast<float>(unflipped_share * own / both)};
  }

  /// Lists a row's largest entries. The second largest always counts, as what the first must be better than.
  KOKKOS_INLINE_FUNCTION void scan(Index row, double base_log, const WorkerItems<NearPeak>& near) const {
    double best = base_log;
    double second = base_log - negligible;
    double floor = second;
    int count = 0;
    const Index all = length(peaks.ceilings);
    int earlier = length(earlier_present) > 0 ? 0 : longest_list;
    for (Index next = 0;;) {
      Index peak = -1;
      for (; peak < 0 && earlier < longest_list && earlier_lists(row * longest_list + earlier) >= 0;
           ++earlier)
        peak = earlier_present(earlier_lists(row * longest_list + earlier));
      if (peak < 0) {
        peak = peaks.next_within_reach(rows.at(row), next, static_cast<float>(floor));
        if (peak == all) break;
        next = peak + 1;
      }
      NearPeak found = entry(rows.at(row), peak);
      found.value += log_weights(peak);
      if (found.value < floor) continue;
      int place = count;
      if (count == longest_list) {
        place = 0;
        for (int k = 1; k < count; ++k) place = near[k].value < near[place].value ? k : place;
        floor = larger(floor, smaller(near[place].value, found.value));
        if (found.value <= near[place].value) continue;
      }
      near[place] = found;
      count = larger(count, place + 1);
      second = larger(second, smaller(best, found.value));
      best = larger(best, found.value);
      floor = larger(floor, smaller(best - negligible, second));
    }
    int listed = 0;
    for (int k = 0; k < count; ++k) {
      if (near[k].value >= floor) lists(row * longest_list + listed++) = static_cast<int>(near[k].number);
    }
    if (listed < longest_list) lists(row * longest_list + listed) = -1;
  }

  /// Fills `near` with the row's peaks and their stored chances, and returns their number.
  KOKKOS_INLINE_FUNCTION int load(Index row, const WorkerItems<NearPeak>& near) const {
    const Index first = row * longest_list;
    int count = 0;
    double scale = -HUGE_VAL;
    for (int k = 0; k < longest_list && lists(first + k) >= 0; ++k) {
      const int peak = present(lists(first + k));
      if (peak < 0) continue;
      near[count] = evaluates ? entry(rows.at(row), peak) : NearPeak{peak, chances(first + k), 0, 1};
      scale = larger(scale, near[count++].value);
    }
    if (!evaluates) return count;
    scales(row) = scale;
    for (int k = 0, place = 0; place < count; ++k) {
      if (present(lists(first + k)) < 0) continue;
      near[place].value = chances(first + k) = relative(near[place].value - scale);
      ++place;
    }
    return count;
  }

  KOKKOS_INLINE_FUNCTION RowPosterior weigh(Index row, const WorkerItems<NearPeak>& near) const {
    if (applies_laws) {
      base_logs(row) = network_logs(row);
      for (Index law = 0; law < laws.size(); ++law)
        base_logs(row) += log(laws.mean_factor(windows, law, row));
    }
    const double base_log = base_logs(row) + log_base_weight;
    if (length(peaks.ceilings) == 0) return {base_log, 1, 0, -1, 0};
    if (scans) scan(row, base_log, near);
    const int count = load(row, near);
    // The others are summed apart from the best, which may exceed them by more than a double's digits.
    int best = 0;
    double most = 0;
    double others = 0;
    for (int k = 0; k < count; ++k) {
      const double value = near[k].value *= weights(near[k].number);
      others += smaller(most, value);
      best = value > most ? k : best;
      most = larger(most, value);
    }
    if (most == 0) return {base_log, 1, 0, -1, 0};
    const double lead = scales(row) - base_log;
    const double smaller_side = exp(-magnitude(lead));
    const double base = lead > 0 ? smaller_side : 1;
    const double scale = lead > 0 ? 1 : smaller_side;
    const double total = base + scale * (others + most);
    const double to_share = scale / total;
    for (int k = 0; k < count; ++k) near[k].value *= to_share;
    const double log_likelihood = larger(scales(row), base_log) + log(total);
    const double rest = base + scale * others;
    constexpr double smallest_rest = 1e-250;
    return {log_likelihood, base / total, count, best,
            rest > smallest_rest ? log(total / rest) : log_likelihood - base_log};
  }
};

}  // namespace kibu::solver
