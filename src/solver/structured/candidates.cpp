#include "solver/structured/candidates.hpp"

#include <algorithm>
#include <cmath>

#include "distributions/distributions.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {
namespace {

constexpr Index probe_count = 384;
constexpr int cluster_size = 7;

/// The rows nearest to each probe, nearest first, as distance * rows + row.
std::vector<Index> nearest_rows(const PlainStrings& rows, const Ordinals& probes) {
  const auto nearest = uninitialized<Indices>("kibu::peaks::nearest", length(probes) * cluster_size);
  const Index count = rows.size();
  Kokkos::parallel_for(
      "kibu::peaks::nearest", over(probes), KOKKOS_LAMBDA(Index probe) {
        Index best[cluster_size];
        for (Index& place : best) place = INT64_MAX;
        for (Index row = 0; row < count; ++row) {
          Index distance = 0;
          for (Index word = 0; word < rows.stride; ++word)
            distance += bit_count(rows.at(row)[word] ^ rows.at(probes(probe))[word]);
          Index found = distance * count + row;
          if (found > best[cluster_size - 1]) continue;
          for (Index& place : best) {
            const Index later = larger(place, found);
            place = smaller(place, found);
            found = later;
          }
        }
        for (int k = 0; k < cluster_size; ++k) nearest(probe * cluster_size + k) = best[k];
      });
  return to_host(nearest);
}

/// Whether the number of ones varies clearly less than it would with independent bits, as in a W state. No
/// single pair of bits shows that.
bool bits_exclude_each_other(const Distribution& frequencies, double shots) {
  std::vector<double> of_bit(frequencies.width());
  double mean = 0;
  double square = 0;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    double ones = 0;
    for (std::size_t word = 0; word < frequencies.strings.stride(); ++word) {
      for (std::uint64_t rest = frequencies.strings.words(i)[word]; rest != 0; rest &= rest - 1, ++ones)
        of_bit[64 * word + trailing_zeros(rest)] += frequencies.values[i];
    }
    mean += frequencies.values[i] * ones;
    square += frequencies.values[i] * ones * ones;
  }
  double independent = 0;
  for (const double one : of_bit) independent += one * (1 - one);
  return square - mean * mean < independent * (1 - 4 * std::sqrt(2 / shots));
}

}  // namespace

Distribution surprising_strings(const Distribution& counts, double least, double evidence,
                                const Mixture& mixture) {
  Distribution often = counts;
  for (double& count : often.values) count = count < least - 0.5 ? 0 : count;
  often = without_zeros(often);
  const double total = kibu::total_of(counts.values);
  const std::vector<double> logs = mixture.logs_at(often.strings);
  Distribution ratios = often;
  for (std::size_t i = 0; i < often.size(); ++i) {
    const double excess = std::log(often.values[i] / total) - logs[i];
    const double ratio = std::copysign(often.values[i] * (excess - 1 + std::exp(-excess)), excess);
    ratios.values[i] = std::max(ratio - evidence, 0.0);
  }
  Distribution chosen = largest_first(without_zeros(ratios));
  chosen.values = values_at(often, chosen.strings);
  for (double& value : chosen.values) value /= total;
  return chosen;
}

Distribution sole_strings(const Distribution& counts, const Distribution& frequencies, double shots,
                          int most) {
  const Distribution sorted = largest_first(counts);
  const double total = kibu::total_of(sorted.values);
  const bool exclusive = bits_exclude_each_other(frequencies, shots);
  Distribution leading{BitStrings(counts.width()), {}};
  for (std::size_t i = 0; i < std::min<std::size_t>(sorted.size(), most); ++i) {
    if (sorted.values[i] < (exclusive ? std::max(6.0, total / 2000) : total / 50)) break;
    leading.strings.append(sorted.strings, i);
    leading.values.push_back(sorted.values[i]);
  }
  if (kibu::total_of(leading.values) < (exclusive ? 0.3 : 0.7) * total)
    return {BitStrings(counts.width()), {}};
  return leading;
}

Distribution cluster_centres(const Distribution& frequencies, double shots,
                             const std::vector<double>& row_logs, const std::vector<double>& network_shares,
                             int round) {
  const int width = frequencies.width();
  Distribution centres{BitStrings(width), {}};
  // A cluster of likely readings would gain little from a peak.
  BitStrings unlikely(width);
  std::vector<double> logs;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    if (network_shares[i] < 0.5 || row_logs[i] > -2 * std::log(shots)) continue;
    unlikely.append(frequencies.strings, i);
    logs.push_back(row_logs[i]);
  }
  const auto count = static_cast<Index>(unlikely.size());
  if (count < cluster_size) return centres;
  std::vector<int> probes;
  const Index spacing = (count + probe_count - 1) / probe_count;
  for (Index row = round % spacing; row < count; row += spacing) probes.push_back(static_cast<int>(row));
  const std::vector<Index> nearest =
      nearest_rows(PlainStrings(unlikely), to_device("kibu::peaks::probes", probes));

  for (const Index* cluster = nearest.data(); cluster != nearest.data() + nearest.size();
       cluster += cluster_size) {
    BitStrings centre(width, 1);
    double flips = 1;
    for (int bit = 0; bit < width; ++bit) {
      int ones = 0;
      for (int k = 0; k < cluster_size; ++k) ones += unlikely.bit(cluster[k] % count, bit) ? 1 : 0;
      if (2 * ones > cluster_size) centre.flip(0, bit);
      flips += std::min(ones, cluster_size - ones);
    }
    const double rate = flips / (cluster_size * width);
    // Naming the centre costs about as much as naming one of the readings.
    double gain = logs[cluster[0] % count] + flips * std::log(rate) +
                  (cluster_size * width - flips) * std::log1p(-rate);
    for (int k = 0; k < cluster_size; ++k) gain += std::log(cluster_size / shots) - logs[cluster[k] % count];
    if (gain < cluster_size * std::log(shots)) continue;
    centres.strings.append(centre);
    centres.values.push_back(cluster_size / shots);
  }
  return largest_first(merged(std::move(centres)));
}

BitStrings recentred(BitStrings peaks, const Distribution& frequencies, double shots,
                     const BitStrings& sources, const std::vector<Factor>& factors) {
  const BitStrings before = peaks;
  const StringIndex index(before);
  std::vector<std::vector<std::size_t>> rows_of(peaks.size());
  for (std::size_t i = 0; i < sources.size(); ++i) {
    if (const auto peak = index.find(sources, i)) rows_of[*peak].push_back(i);
  }
  for (std::size_t peak = 0; peak < peaks.size(); ++peak) {
    for (const Factor& factor : factors) {
      std::vector<double> counts(factor.rows());
      for (const std::size_t i : rows_of[peak])
        counts[frequencies.strings.value_of(i, factor.read)] += shots * frequencies.values[i];
      const std::size_t state = before.value_of(peak, factor.prepared);
      for (int k = 0; k < factor.own; ++k) {
        double evidence = 0;
        for (std::size_t reading = 0; reading < counts.size(); ++reading) {
          if (counts[reading] > 0)
            evidence += counts[reading] * std::log((factor.at(reading, state ^ (1U << k)) + 1e-3) /
                                                   (factor.at(reading, state) + 1e-3));
        }
        if (evidence > 1) peaks.flip(peak, factor.prepared[k]);
      }
    }
    // Two peaks must not become one.
    if (StringIndex(peaks).find(peaks, peak) != peak || index.find(peaks, peak).value_or(peak) != peak)
      std::copy_n(before.words(peak), before.stride(), peaks.words(peak));
  }
  return peaks;
}

}  // namespace kibu::solver
