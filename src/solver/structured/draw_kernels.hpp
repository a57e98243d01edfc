// Sources of readings, in three steps: choose the part of the mixture, draw from it, and undo needless flips.
#pragma once

#include "solver/structured/expect_kernel.hpp"
#include "solver/structured/local_tables.hpp"

namespace kibu::solver {

/// Runs of draws, each for one reading.
struct Draws {
  /// Where a draw came from, if not from the cloud of the peak with that number.
  static constexpr int from_base = -1;
  static constexpr int from_peak = -2;
  /// From the base, and known to follow its laws already.
  static constexpr int from_base_exactly = -3;

  PlainStrings readings;
  /// For each run: its row in the E step, its first draw, and what tells its random numbers from all others',
  /// on any rank.
  Ordinals rows;
  Indices starts;
  Indices streams;
  std::uint64_t seed = 0;
  Ordinals origins;
  Words strings;
  /// Room for a string for each run.
  Words spare;

  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t* string(Index draw) const {
    return &strings(draw * readings.stride);
  }
  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t* spare_copy(Index run, const std::uint64_t* of) const {
    std::uint64_t* copy = &spare(run * readings.stride);
    for (Index word = 0; word < readings.stride; ++word) copy[word] = of[word];
    return copy;
  }
  /// For one step of a run, or of its draw with that place in it.
  KOKKOS_FORCEINLINE_FUNCTION RandomStream random(Index run, int step, Index place = 0) const {
    constexpr int steps = 5;
    return {seed, static_cast<std::uint64_t>(steps * (streams(run) + place) + step)};
  }
};

/// Chooses the part of each draw, and finishes those from the peaks.
template <bool Likeliest>
struct PeakDrawKernel {
  RowWeigher weigher;
  Draws draws;

  /// The place of a near peak, or -1 for the base.
  KOKKOS_INLINE_FUNCTION static int choose(const RowPosterior& posterior, const WorkerItems<NearPeak>& near,
                                           RandomStream& random) {
    if (Likeliest)
      return posterior.near > 0 && near[posterior.best].value > posterior.base ? posterior.best : -1;
    int chosen = -1;
    double left = random.uniform() - posterior.base;
    for (int k = 0; k < posterior.near && left >= 0; left -= near[k++].value)
      chosen = near[k].value > 0 ? k : chosen;
    return chosen;
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const WorkerItems<NearPeak> near = weigher.near_of(worker);
    for (Index run = worker; run < draws.readings.size(); run += weigher.workers) {
      const RowPosterior posterior = weigher.weigh(draws.rows(run), near);
      RandomStream random = draws.random(run, 0);
      for (Index draw = draws.starts(run); draw < draws.starts(run + 1); ++draw) {
        const int chosen = choose(posterior, near, random);
        if (chosen < 0) continue;
        const NearPeak peak = near[chosen];
        std::uint64_t* string = draws.string(draw);
        for (Index word = 0; word < draws.readings.stride; ++word)
          string[word] = weigher.peaks.peaks.at(peak.number)[word];
        const bool in_cloud = Likeliest ? peak.unflipped < 0.5F : random.uniform_float() < peak.cloud;
        draws.origins(draw) = in_cloud ? static_cast<int>(peak.number) : Draws::from_peak;
        if (in_cloud)
          weigher.peaks.draw_cloud<Likeliest>(draws.readings.at(run), peak.number, random, string);
      }
    }
  }
};

/// Draws from the network's posterior until the laws accept a draw. Failing that, it draws each law's bits
/// again to suit the law.
template <bool Likeliest>
struct BaseDrawKernel {
  /// Most proposals are accepted, so after this many few draws are left without their law.
  static constexpr int most_proposals = 4;
  /// Enough for a reading that is two or three flips away from its laws.
  static constexpr int most_rejections = 64;

  TreePass pass;
  Draws draws;
  LawTables laws;
  LocalTables network;
  LocalTables response;
  /// For each worker, so many items for the strings in its lanes.
  Bits32* lane_words;
  Index words_of_each;
  /// For each worker, a window of numbers of ones before each bit of a law and after the last.
  Kokkos::View<float*, Space> tables;
  /// Whether bits can flip together, by edges or by crosstalk. Proposals of single flips then fail.
  bool has_ties;

  struct Lane {
    TreeKernel::Slots slot;
    WorkerItems<float> table;
    int lane;
    Index run;
  };

  KOKKOS_FORCEINLINE_FUNCTION float marginal(const Lane& at, int bit) const {
    return smaller(at.slot[pass.tree.marginal_slots() + bit][at.lane], 1.0F);
  }
  /// The weights of reaching place k of the window after a bit, with that bit at its likelier value or not.
  KOKKOS_FORCEINLINE_FUNCTION static float kept(const Lane& at, int place, int k, float one) {
    return at.table[place * law_window + k] * larger(one, 1 - one);
  }
  KOKKOS_FORCEINLINE_FUNCTION static float changed(const Lane& at, int place, int k, float one) {
    const int before = one > 0.5F ? k + 1 : k - 1;
    return before < 0 || before >= law_window ? 0
                                              : at.table[place * law_window + before] * smaller(one, 1 - one);
  }

  /// Returns the number of ones that the window begins with.
  KOKKOS_INLINE_FUNCTION int fill_table(const Lane& at, const LawTables::Place& law) const {
    int first = -law_reach;
    for (int k = 0; k < law_window; ++k) at.table[k] = k == law_reach ? 1 : 0;
    for (int place = 0; place < law.bits; ++place) {
      const float one = marginal(at, laws.bits(law.first_bit + place));
      first += one > 0.5F ? 1 : 0;
      KIBU_ROLLED_ON_GPU
      for (int k = 0; k < law_window; ++k) {
        const float same = kept(at, place, k, one);
        const float other = changed(at, place, k, one);
        at.table[(place + 1) * law_window + k] = Likeliest ? larger(same, other) : same + other;
      }
    }
    return first;
  }

  KOKKOS_INLINE_FUNCTION int choose_number(const Lane& at, const LawTables::Place& law, int first,
                                           RandomStream& random) const {
    int chosen = law_reach;
    double reached = 0;
    KIBU_ROLLED_ON_GPU
    for (int k = 0; k < law_window; ++k) {
      const double weight = at.table[law.bits * law_window + k] * laws.factor(law, first + k);
      if (Likeliest ? weight > reached : random.uniform() * (reached + weight) < weight) chosen = k;
      reached = Likeliest ? larger(reached, weight) : reached + weight;
    }
    return chosen;
  }

  /// A Metropolis step. It proposes the law's bits as if they were independent, and accepts by the true
  /// posterior.
  KOKKOS_INLINE_FUNCTION bool propose(const Lane& at, const LawTables::Place& law, int first,
                                      RandomStream& random, std::uint64_t* string) const {
    const std::uint64_t* reading = draws.readings.at(at.run);
    std::uint64_t* proposal = draws.spare_copy(at.run, string);
    int k = choose_number(at, law, first, random);
    double ratio = Likeliest ? laws.factor(law, first + k) / laws.factor(law, laws.ones_in(law, string)) : 1;
    for (int place = law.bits; place-- > 0;) {
      const int bit = laws.bits(law.first_bit + place);
      const float one = marginal(at, bit);
      const float other = changed(at, place, k, one);
      const bool changes =
          (Likeliest ? 0.5F : random.uniform_float()) * (kept(at, place, k, one) + other) < other;
      if (changes) k += one > 0.5F ? 1 : -1;
      const int value = (one > 0.5F) != changes ? 1 : 0;
      if (value == bit_of(proposal, bit)) continue;
      ratio *= network.change(proposal, reading, bit, false) * response.change(proposal, reading, bit, false);
      if (!Likeliest) ratio *= value == 1 ? (1 - one) / one : one / (1 - one);
      flip_bit(proposal, bit);
    }
    if (!((Likeliest ? 1 : random.uniform()) < ratio)) return Likeliest;
    for (Index word = 0; word < draws.readings.stride; ++word) string[word] = proposal[word];
    return true;
  }

  /// The largest product of the laws' factors within the reading's windows.
  KOKKOS_INLINE_FUNCTION double largest_factor(const Lane& at) const {
    double product = 1;
    for (Index number = 0; number < laws.size(); ++number) {
      const LawTables::Place law = laws.places(number);
      int first = -law_reach;
      for (int place = 0; place < law.bits; ++place)
        first += marginal(at, laws.bits(law.first_bit + place)) > 0.5F ? 1 : 0;
      double largest = 0;
      for (int k = 0; k < law_window; ++k) largest = larger(largest, laws.factor(law, first + k));
      product *= largest;
    }
    return product;
  }

  KOKKOS_FORCEINLINE_FUNCTION void draw_lanes(const TreeKernel::Slots& slot, const Bits32& readings,
                                              const LaneRandoms& randoms,
                                              const WorkerItems<Bits32>& words) const {
    for (Index word = 0; word < 2 * draws.readings.stride; ++word) store(words[word], Bits32::all(0));
    pass.tree.draw<Likeliest>(slot, readings, randoms, words);
  }
  KOKKOS_FORCEINLINE_FUNCTION void take_lane(const WorkerItems<Bits32>& words, int lane, Index draw) const {
    for (Index word = 0; word < draws.readings.stride; ++word)
      draws.string(draw)[word] = words[2 * word][lane] | std::uint64_t{words[2 * word + 1][lane]} << 32;
  }

  /// Rejection sampling from a first draw, which is exact. Returns whether the laws accepted the last one.
  KOKKOS_INLINE_FUNCTION bool draw_until_accepted(const Lane& at, Index draw, double bound,
                                                  RandomStream& random,
                                                  const WorkerItems<Bits32>& words) const {
    RandomStream seeds = draws.random(at.run, 4, draw - draws.starts(at.run));
    for (int tried = 0; tried < most_rejections; ++tried) {
      double factor = 1;
      for (Index number = 0; number < laws.size(); ++number)
        factor *= laws.factor(laws.places(number), laws.ones_in(laws.places(number), draws.string(draw)));
      if (random.uniform() * bound < factor) return true;
      if (tried % shot_lanes == 0) {
        LaneRandoms randoms{};
        for (int lane = 0; lane < shot_lanes; ++lane) randoms.seed(lane, seeds.seed());
        draw_lanes(at.slot, Bits32::all(at.lane), randoms, words);
      }
      take_lane(words, tried % shot_lanes, draw);
    }
    return false;
  }

  /// Gives each draw from the base a string from the network alone, for the runs from `first` on.
  KOKKOS_INLINE_FUNCTION void draw_from_network(Index first, int runs, const TreeKernel::Slots& slot,
                                                const WorkerItems<Bits32>& words) const {
    Bits32 readings{};
    LaneRandoms randoms{};
    Index waiting[shot_lanes];
    int count = 0;
    Index run = first;
    const Index end = draws.starts(first + runs);
    for (Index draw = draws.starts(first); draw < end; ++draw) {
      if (draw == draws.starts(run + 1)) ++run;
      if (draws.origins(draw) == Draws::from_base) {
        const int lane = count++ % shot_lanes;
        readings[lane] = static_cast<std::uint32_t>(run - first);
        randoms.seed(lane, draws.random(run, 3, draw - draws.starts(run)).seed());
        waiting[lane] = draw;
      }
      if (count == 0 || (count < shot_lanes && draw + 1 < end)) continue;
      draw_lanes(slot, readings, randoms, words);
      for (; count > 0; --count)
        take_lane(words, (count - 1) % shot_lanes, waiting[(count - 1) % shot_lanes]);
    }
  }

  KOKKOS_INLINE_FUNCTION void suit_laws(const Lane& at, const WorkerItems<Bits32>& words) const {
    RandomStream random = draws.random(at.run, 1);
    const Index begin = draws.starts(at.run);
    const Index end = draws.starts(at.run + 1);
    const bool rejects = !Likeliest && has_ties;
    const double bound = rejects ? largest_factor(at) : 1;
    bool any = false;
    for (Index draw = begin; draw < end; ++draw) {
      if (draws.origins(draw) != Draws::from_base) continue;
      if (rejects && draw_until_accepted(at, draw, bound, random, words)) {
        draws.origins(draw) = Draws::from_base_exactly;
      } else {
        any = true;
      }
    }
    for (Index number = 0; any && number < laws.size(); ++number) {
      const LawTables::Place law = laws.places(number);
      const int first = fill_table(at, law);
      for (Index draw = begin; draw < end; ++draw) {
        for (int tried = 0; draws.origins(draw) == Draws::from_base && tried < most_proposals; ++tried) {
          if (propose(at, law, first, random, draws.string(draw))) break;
        }
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const TreeKernel::Slots slot = pass.slots_of(worker);
    const WorkerItems<Bits32> words(lane_words, words_of_each, worker, pass.workers);
    const WorkerItems<float> table(tables.data(), length(tables) / pass.workers, worker, pass.workers);
    const Index count = draws.readings.size();
    for (Index first = worker * shot_lanes; first < count; first += pass.workers * shot_lanes) {
      const auto runs = static_cast<int>(smaller<Index>(shot_lanes, count - first));
      pass.tree.read(pass.columns, first, slot);
      pass.tree.collect<Likeliest>(slot);
      draw_from_network(first, runs, slot, words);
      if (laws.size() == 0) continue;
      pass.tree.find_marginals(slot);
      for (int lane = 0; lane < runs; ++lane) suit_laws({slot, table, lane, first + lane}, words);
    }
  }
};

/// A draw flips bits even where the model has nothing to correct, which damps whatever the model lacks. So
/// each bit in which a draw x differs from its reading y is offered a swap between the two, as a Metropolis
/// step under theta(x) R(y | x). The draws still follow theta, but stay as near to the readings as they can.
struct UndoKernel {
  Draws draws;
  LawTables laws;
  LocalTables network;
  LocalTables response;
  PlainStrings peaks;
  Vector flips;

  /// The factor by which flipping a bit changes the chance of a string, within the part that it came from.
  KOKKOS_INLINE_FUNCTION double prior_change(int origin, const std::uint64_t* string, int bit) const {
    if (origin >= 0) {
      const double odds = flips(bit) / (1 - flips(bit));
      return bit_of(string, bit) == bit_of(peaks.at(origin), bit) ? odds : 1 / odds;
    }
    const double change = network.change(string, string, bit, false);
    if (laws.size() == 0 || laws.law_of_bit(bit) < 0) return change;
    const LawTables::Place law = laws.places(laws.law_of_bit(bit));
    const int ones = laws.ones_in(law, string);
    return change * laws.factor(law, ones + 1 - 2 * bit_of(string, bit)) / laws.factor(law, ones);
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index run) const {
    RandomStream random = draws.random(run, 2);
    for (Index draw = draws.starts(run); draw < draws.starts(run + 1); ++draw) {
      const int origin = draws.origins(draw);
      if (origin == Draws::from_peak) continue;
      std::uint64_t* string = draws.string(draw);
      std::uint64_t* reading = draws.spare_copy(run, draws.readings.at(run));
      for (Index word = 0; word < draws.readings.stride; ++word) {
        for (std::uint64_t rest = string[word] ^ reading[word]; rest != 0; rest &= rest - 1) {
          const int bit = static_cast<int>(64 * word) + trailing_zeros(rest);
          if (!(random.uniform() <
                prior_change(origin, string, bit) * response.change(string, reading, bit, true)))
            continue;
          flip_bit(string, bit);
          flip_bit(reading, bit);
        }
      }
    }
  }
};

}  // namespace kibu::solver
