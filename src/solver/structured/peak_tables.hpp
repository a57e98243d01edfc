// The likelihood of a reading under each peak and its cloud, from the few bits in which the two differ. A
// cell is an entry of a factor's table: its reading, and the state of its prepared bits in the peak.
#pragma once

#include "response/factors.hpp"
#include "solver/device/repeatable.hpp"
#include "solver/shots/sliced_shots.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// A logarithm for a peak, and one for its cloud.
struct PeakLogs {
  double peak;
  double cloud;
};

struct PeakFactor {
  /// Its prepared bits, and after them those read.
  int first_bit;
  int prepared;
  int reads;
  int own;
  int first_cell;
  /// The clouds' chance of each pattern of flips on its own bits.
  int first_pattern;
};

/// A factor that reads a certain bit.
struct PeakReader {
  int factor;
  int first_cell;
  /// What a misreading of the bit flips in the number of a cell.
  int own_mask;
  /// The other bits that it reads.
  int first_other;
  int end_other;
};

struct PeakKernel {
  PlainStrings peaks;
  /// For a reading that equals the peak; and what each cell changes in that.
  Kokkos::View<PeakLogs*, Space> bases;
  Kokkos::View<PeakLogs*, Space> changes;
  double cloud_share = 0;
  /// For `next_within_reach`: each peak's best case, and two masks for each word, with what differing in a
  /// bit of each costs at least.
  Kokkos::View<float*, Space> ceilings;
  Words masks;
  float cheap_cost = 0;
  float dear_cost = 0;

  Kokkos::View<PeakFactor*, Space> factors;
  Ordinals bits;
  Vector tables;
  Vector patterns;
  /// The factors that read each bit, unless factor k is simply bit k.
  Kokkos::View<PeakReader*, Space> readers;
  Ordinals reader_starts;
  /// Pairs of a bit and its mask.
  Ordinals other_reads;
  /// `[peak][factor]`: the cell for a reading that equals the peak.
  Ordinals faithful_cells;

  /// The first peak from `peak` on whose logarithm could reach the floor, or the number of peaks.
  KOKKOS_FORCEINLINE_FUNCTION Index next_within_reach(const std::uint64_t* reading, Index peak,
                                                      float floor) const {
    const Index count = length(ceilings);
    const float* ceiling = ceilings.data();
    const std::uint64_t* mask = masks.data();
    const auto cost_of = [&](std::uint64_t differing, Index word) {
      return cheap_cost * static_cast<float>(bit_count(differing & mask[2 * word])) +
             dear_cost * static_cast<float>(bit_count(differing & mask[2 * word + 1]));
    };
    const std::uint64_t* centre = peaks.at(peak);
    for (; peak < count; ++peak, centre += peaks.stride) {
      if (ceiling[peak] < floor) continue;
      float bound = ceiling[peak] - cost_of(reading[0] ^ centre[0], 0);
      for (Index word = 1; word < peaks.stride && bound >= floor; ++word)
        bound -= cost_of(reading[word] ^ centre[word], word);
      if (bound >= floor) break;
    }
    return peak;
  }

  /// Visits the cell of each factor whose reading is not the peak's own.
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void changed_cells(const std::uint64_t* reading, Index peak,
                                                 Visit visit) const {
    const std::uint64_t* centre = peaks.at(peak);
    for (Index word = 0; word < peaks.stride; ++word) {
      for (std::uint64_t rest = reading[word] ^ centre[word]; rest != 0; rest &= rest - 1) {
        const int bit = static_cast<int>(64 * word) + trailing_zeros(rest);
        if (length(readers) == 0) {
          visit(4 * bit + 2 - bit_of(centre, bit));
          continue;
        }
        for (int k = reader_starts(bit); k < reader_starts(bit + 1); ++k) {
          const PeakReader& reader = readers(k);
          int wrong = reader.own_mask;
          for (int other = reader.first_other; other < reader.end_other; ++other) {
            const int read = other_reads(2 * other);
            wrong |= (bit_of(reading, read) ^ bit_of(centre, read)) * other_reads(2 * other + 1);
          }
          // A factor with several differing bits is visited for its first.
          if ((wrong & (reader.own_mask - 1)) == 0)
            visit(reader.first_cell + (faithful_cells(peak * length(factors) + reader.factor) ^ wrong));
        }
      }
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION PeakLogs logs_of(const std::uint64_t* reading, Index peak) const {
    PeakLogs logs = bases(peak);
    changed_cells(reading, peak, [&](int cell) {
      logs.peak += changes(cell).peak;
      logs.cloud += changes(cell).cloud;
    });
    return logs;
  }

  /// Turns a copy of the peak into a source of the reading from its cloud.
  template <bool Likeliest>
  KOKKOS_INLINE_FUNCTION void draw_cloud(const std::uint64_t* reading, Index peak, RandomStream& random,
                                         std::uint64_t* string) const {
    for (Index number = 0; number < length(factors); ++number) {
      const PeakFactor& factor = factors(number);
      const int* prepared = &bits(factor.first_bit);
      const int state = value_of(peaks.at(peak), prepared, factor.prepared);
      const double* row =
          &tables(factor.first_cell +
                  (value_of(reading, prepared + factor.prepared, factor.reads) << factor.prepared));
      const auto chance = [&](int flips) {
        return row[state ^ flips] * patterns(factor.first_pattern + flips);
      };
      int flips = 0;
      double total = 0;
      for (int other = 0; other < 1 << factor.own; ++other) {
        total += chance(other);
        if (Likeliest && chance(other) > chance(flips)) flips = other;
      }
      if (!Likeliest) {
        for (double left = total * random.uniform();
             flips + 1 < 1 << factor.own && (left -= chance(flips)) >= 0;)
          ++flips;
      }
      for (; flips != 0; flips &= flips - 1) {
        const int bit = prepared[trailing_zeros(flips)];
        string[bit >> 6] ^= std::uint64_t{1} << (bit & 63);
      }
    }
  }
};

class PeakTables {
 public:
  /// The factors are in the order of their first bits.
  PeakTables(std::vector<Factor> factors, int width);

  const PeakKernel& kernel() const { return kernel_; }
  Index cells() const { return length(kernel_.tables); }
  /// For a mixture with peaks. `next_within_reach` finds only the peaks that are sought.
  void set_mixture(const Mixture& mixture, const std::vector<bool>& sought);
  /// The weight of each bit's flips, from that of each cloud and of the changed cells.
  std::vector<double> flip_weights(const Mixture& mixture, const std::vector<double>& clouds,
                                   const double* cell_weights) const;

 private:
  std::vector<PeakLogs> logs_of_cells(const Factor& factor, const Mixture& mixture) const;
  void bound_changes(const std::vector<PeakLogs>& bases, const std::vector<double>& weights,
                     const std::vector<PeakLogs>& changes);

  std::vector<Factor> factors_;
  std::vector<PeakFactor> places_;
  /// For each factor and state of its prepared bits, the reading without errors.
  std::vector<std::vector<std::size_t>> faithful_;
  std::vector<double> patterns_;
  int width_;
  PeakKernel kernel_;
};

}  // namespace kibu::solver
