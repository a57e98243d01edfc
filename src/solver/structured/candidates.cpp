#include "solver/structured/candidates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/distributions/distributions.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/description_length.hpp"

namespace kibu::solver {
namespace {

/// A majority needs three readings, and more than seven hardly improve it.
constexpr int smallest_cluster = 3;
constexpr int cluster_size = 7;
/// So many readings are tried as members of clusters, and four times as many again while a tenth of them
/// succeed.
constexpr Index first_probes = 256;
constexpr double rewarding_share = 0.1;
/// With fewer rows, merging the slices takes longer than scanning them.
constexpr Index fewest_in_slice = 64;

/// The smallest few of some numbers, in ascending order.
struct Smallest {
  Index kept[cluster_size];

  KOKKOS_FORCEINLINE_FUNCTION Smallest() {
    for (Index& place : kept) place = INT64_MAX;
  }
  KOKKOS_FORCEINLINE_FUNCTION void offer(Index number) {
    if (number > kept[cluster_size - 1]) return;
    for (Index& place : kept) {
      const Index later = larger(place, number);
      place = smaller(place, number);
      number = later;
    }
  }
};

/// The rows nearest to each probe, nearest first, as distance * rows + row. There are few probes, so each is
/// compared with as many slices of the rows side by side as fill the device.
std::vector<Smallest> nearest_rows(const PlainStrings& rows, const Ordinals& probes) {
  using Lists = Kokkos::View<Smallest*, Space>;
  const Index count = rows.size();
  const Index slices =
      larger<Index>(1, smaller(Space().concurrency() / length(probes), count / fewest_in_slice));
  const auto of_slices = uninitialized<Lists>("kibu::peaks::nearest", length(probes) * slices);
  run_kernel(
      "kibu::peaks::nearest", over(of_slices), KOKKOS_LAMBDA(Index item) {
        const std::uint64_t* probe = rows.at(probes(item / slices));
        Smallest best;
        for (Index row = item % slices; row < count; row += slices) {
          Index distance = 0;
          for (Index word = 0; word < rows.stride; ++word)
            distance += bit_count(rows.at(row)[word] ^ probe[word]);
          best.offer(distance * count + row);
        }
        of_slices(item) = best;
      });
  const auto nearest = uninitialized<Lists>("kibu::peaks::nearest", length(probes));
  run_kernel(
      "kibu::peaks::merge", over(nearest), KOKKOS_LAMBDA(Index probe) {
        Smallest best;
        for (Index k = 0; k < slices * cluster_size; ++k)
          best.offer(of_slices(probe * slices + k / cluster_size).kept[k % cluster_size]);
        nearest(probe) = best;
      });
  return to_host(nearest);
}

/// Adds the majority of as many of the nearest rows as saves the most, if any saves.
void add_centre(Candidates& candidates, const Index* nearest, const Distribution& row_logs, double shots) {
  const int width = row_logs.width();
  const auto row_of = [&](int k) { return static_cast<std::size_t>(nearest[k]) % row_logs.size(); };
  std::vector<int> ones(width);
  BitStrings best(width, 1);
  double best_saving = 0;
  int best_size = 0;
  double logs = 0;
  for (int size = 1; size <= cluster_size; ++size) {
    logs += row_logs.values[row_of(size - 1)];
    double flips = 1;
    for (int bit = 0; bit < width; ++bit) {
      ones[bit] += row_logs.strings.bit(row_of(size - 1), bit) ? 1 : 0;
      flips += std::min(ones[bit], size - ones[bit]);
    }
    const double rate = flips / (size * width + 2);
    const double as_cluster = size * (std::log(size / shots) - 1) + flips * std::log(rate) +
                              (size * width - flips) * std::log1p(-rate);
    // Naming the centre costs about as much as naming one of the readings.
    const double saving = as_cluster - logs + row_logs.values[row_of(0)];
    if (size < smallest_cluster || saving <= best_saving) continue;
    best_saving = saving;
    best_size = size;
    for (int bit = 0; bit < width; ++bit) {
      if (best.bit(0, bit) != (2 * ones[bit] > size)) best.flip(0, bit);
    }
  }
  if (best_size == 0) return;
  candidates.peaks.strings.append(best);
  candidates.peaks.values.push_back(best_size / shots);
  candidates.savings.push_back(best_saving);
}

}  // namespace

void add_surprising(Candidates& candidates, const Distribution& counts, const std::vector<double>& logs,
                    const Mixture& mixture, double shots) {
  // The misread shots of a peak speak for it too, and are often as many again.
  constexpr double optimism = 2;
  Candidates found{{BitStrings(counts.width()), {}}, {}};
  for (std::size_t i = 0; i < counts.size(); ++i) {
    const double count = counts.values[i];
    const double log_ratio = std::log(count / shots) - logs[i];
    if (count < fewest_peak_shots || log_ratio <= 0) continue;
    const double excess = -count * std::expm1(-log_ratio);
    found.peaks.strings.append(counts.strings, i);
    found.peaks.values.push_back(excess / shots);
    found.savings.push_back(count * log_ratio - excess);
  }
  const std::vector<double> base_logs = mixture.base_logs_at(found.peaks.strings);
  const auto peaks = static_cast<double>(mixture.peaks.size() + base_logs.size());
  for (std::size_t k = 0; k < base_logs.size(); ++k) {
    const double saving = optimism * found.savings[k] -
                          std::max(peak_length(base_logs[k], found.peaks.values[k] * shots, peaks),
                                   optimism * parameter_length(shots));
    if (saving <= 0) continue;
    candidates.peaks.strings.append(found.peaks.strings, k);
    candidates.peaks.values.push_back(found.peaks.values[k]);
    candidates.savings.push_back(saving);
  }
}

void add_cluster_centres(Candidates& candidates, const Distribution& frequencies,
                         const std::vector<double>& row_logs, const std::vector<double>& base_shares,
                         double shots, std::size_t wanted, int round) {
  // A cluster of readings that chance could bring together would gain little from a peak.
  Distribution unlikely{BitStrings(frequencies.width()), {}};
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    if (base_shares[i] < 0.5 || row_logs[i] > -2 * std::log(shots)) continue;
    unlikely.strings.append(frequencies.strings, i);
    unlikely.values.push_back(row_logs[i]);
  }
  const auto count = static_cast<Index>(unlikely.size());
  if (count < cluster_size) return;
  const PlainStrings rows(unlikely.strings);
  for (Index tried = first_probes;; tried *= 4) {
    std::vector<int> probes;
    const Index spacing = (count + tried - 1) / tried;
    for (Index row = round % spacing; row < count; row += spacing) probes.push_back(static_cast<int>(row));
    const std::vector<Smallest> nearest = nearest_rows(rows, to_device("kibu::peaks::probes", probes));
    Candidates found{{BitStrings(frequencies.width()), {}}, {}};
    for (std::size_t probe = 0; probe < probes.size(); ++probe)
      add_centre(found, nearest[probe].kept, unlikely, shots);
    const auto distinct = static_cast<double>(merged(found.peaks).size());
    // A peak's shots hold several probes by now, so further ones would find it again.
    if (spacing > smallest_cluster && merged(candidates.peaks).size() + found.savings.size() < wanted &&
        distinct >= rewarding_share * static_cast<double>(probes.size()))
      continue;
    candidates.peaks.strings.append(found.peaks.strings);
    candidates.peaks.values.insert(candidates.peaks.values.end(), found.peaks.values.begin(),
                                   found.peaks.values.end());
    candidates.savings.insert(candidates.savings.end(), found.savings.begin(), found.savings.end());
    return;
  }
}

Distribution best_new(const Candidates& candidates, const BitStrings& peaks, std::size_t most) {
  std::vector<int> order = first_bits(candidates.savings.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return candidates.savings[a] > candidates.savings[b]; });
  BitStrings all = peaks;
  all.append(candidates.peaks.strings);
  StringIndex index(all, peaks.size());
  Distribution chosen{BitStrings(peaks.width()), {}};
  for (const int k : order) {
    if (chosen.size() >= most || index.insert(peaks.size() + k) != peaks.size() + k) continue;
    chosen.strings.append(candidates.peaks.strings, k);
    chosen.values.push_back(candidates.peaks.values[k]);
  }
  return chosen;
}

Distribution recentred(const Mixture& mixture, const Distribution& frequencies,
                       const std::vector<double>& owners, const std::vector<Factor>& factors, double shots) {
  // Stands for a cloud's flips, so that no single reading can veto a bit.
  constexpr double least_chance = 1e-3;
  const BitStrings& before = mixture.peaks;
  std::vector<std::vector<std::size_t>> rows_of(before.size());
  for (std::size_t i = 0; i < owners.size(); ++i) {
    if (owners[i] > 0) rows_of[static_cast<std::size_t>(owners[i]) - 1].push_back(i);
  }
  BitStrings moved = before;
  std::vector<double> gains(before.size());
  for (const Factor& factor : factors) {
    std::vector<double> logs = factor.table;
    for (double& chance : logs) chance = std::log(chance + least_chance);
    for (std::size_t peak = 0; peak < before.size(); ++peak) {
      const std::size_t state = before.value_of(peak, factor.prepared);
      for (int k = 0; k < factor.own; ++k) {
        double gain = 0;
        for (const std::size_t i : rows_of[peak]) {
          const double* of_reading = &logs[frequencies.strings.value_of(i, factor.read) * factor.columns()];
          gain += shots * frequencies.values[i] * (of_reading[state ^ (1U << k)] - of_reading[state]);
        }
        if (gain <= 0) continue;
        moved.flip(peak, factor.prepared[k]);
        gains[peak] += gain;
      }
    }
  }
  const std::vector<double> old_names = mixture.base_logs_at(before);
  const std::vector<double> new_names = mixture.base_logs_at(moved);
  for (std::size_t peak = 0; peak < before.size(); ++peak) {
    if (gains[peak] + new_names[peak] <= old_names[peak])
      std::copy_n(before.words(peak), before.stride(), moved.words(peak));
  }
  return merged({std::move(moved), mixture.peak_weights});
}

}  // namespace kibu::solver
