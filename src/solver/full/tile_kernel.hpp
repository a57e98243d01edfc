#pragma once

// One whole iteration of the full solver in a single pass over theta.
//
// The index is split into a tile number h and low bits. With w_i = R_high[high(i)][h], a team
//   1. scatters w_i p_i / q_i to low(i) in an empty tile, and applies R_low^T: that is g on this tile;
//   2. updates the tile of theta;
//   3. applies R_low to the new values, and adds w_i times the value at low(i) to the next q_i.

#include "kibu/kokkos/operator.hpp"
#include "solver/device/primitives.hpp"
#include "solver/device/scratch.hpp"
#include "solver/device/tuning.hpp"
#include "solver/full/plain_chunk.hpp"
#include "solver/kronecker/butterflies.hpp"

namespace kibu::solver {

// A tile that is larger than a chunk is never stored whole. Its low bits are, from the top, the chunk, a
// column of the chunk and a place in the column. The stages on the first and the last of these do not mix
// columns, so they run on just those columns that hold an observed string, packed together. Only the stages
// between them see every element, a chunk at a time.

struct TileShape {
  /// The stages before this one act on the packed columns, and the rest on a chunk.
  int packed_stages = 0;
  /// Where each packed column starts in a chunk, and among the packed ones; empty if the tile is one chunk.
  Ordinals columns;
  Ordinals strip_starts;
  /// For PlainChunk, if it fits the chunk's stages: its sources, then its targets. An empty column is read
  /// from a strip of zeros after the packed ones, and written to the strip after that.
  Ordinals plain_places;
  int column_bits = 0;
  int tile_bits = 0;
  int chunk_bits = 0;

  KOKKOS_INLINE_FUNCTION bool packs_columns() const {
    return tuning.max_tile_bits > tuning.chunk_bits && tile_bits > chunk_bits;
  }
  KOKKOS_INLINE_FUNCTION Index chunk_size() const { return Index{1} << chunk_bits; }
  KOKKOS_INLINE_FUNCTION Index tile_chunks() const {
    return packs_columns() ? Index{1} << (tile_bits - chunk_bits) : 1;
  }
  /// A column in all of the tile's chunks.
  KOKKOS_INLINE_FUNCTION int strip_bits() const { return column_bits + tile_bits - chunk_bits; }
  /// The packed stages take a few strips at a time, so that those stay in the fastest cache.
  KOKKOS_INLINE_FUNCTION int piece_bits() const { return larger(chunk_bits, strip_bits()); }
  /// Pieces lie a column apart. Without that gap, the columns of one chunk would all share a few cache sets.
  KOKKOS_INLINE_FUNCTION Index with_gaps(Index place) const {
    return place + (place >> piece_bits() << column_bits);
  }
  KOKKOS_INLINE_FUNCTION Index strip_start(Index strip) const { return with_gaps(strip << strip_bits()); }
  KOKKOS_INLINE_FUNCTION Index packed_size() const { return strip_start(length(columns)); }
  KOKKOS_INLINE_FUNCTION Index spare_size() const {
    return length(plain_places) > 0 ? strip_start(length(columns) + 2) - packed_size() : 0;
  }
};

/// An observed string: its place in a tile, and its entries in the two halves of the table of w.
struct TileRow {
  std::uint32_t low;
  std::uint16_t lower_weight;
  std::uint16_t upper_weight;
};

/// A team of one CPU thread. Unlike Kokkos' handle, it can be had without a launch.
struct SoloTeam {
  int number = 0;
  int teams = 1;

  KOKKOS_INLINE_FUNCTION int league_rank() const { return number; }
  KOKKOS_INLINE_FUNCTION int league_size() const { return teams; }
  KOKKOS_INLINE_FUNCTION static int team_rank() { return 0; }
  KOKKOS_INLINE_FUNCTION static int team_size() { return 1; }
  KOKKOS_INLINE_FUNCTION static void team_barrier() {}
};

KOKKOS_INLINE_FUNCTION void reduce_over(const SoloTeam& /*team*/, Tally<double>& /*tally*/) {}

struct TileKernel : TileShape {
  using Crew = std::conditional_t<shared_writes, Team, SoloTeam>;

  Sweep sweep;
  /// Without `projects` only step 3 runs.
  bool projects = true;
  bool visits_inactive = false;

  Kokkos::View<TileRow*, Space> rows;
  Kokkos::View<Stage*, Space> stages;
  /// Among the bits that number the tiles.
  Kokkos::View<PlacedBlock*, Space> high_blocks;
  Vector coefficients;
  int lower_bits = 0;
  int upper_bits = 0;
  CyclicPartition partition;
  /// The tiles to visit, after their count in element 0.
  Indices visited;
  /// Whether each chunk is in the active set.
  Flags active;
  PartialSums partial_q;
  /// The teams' tables of w, if they do not fit in scratch memory.
  Vector overflow;

  KOKKOS_INLINE_FUNCTION Index weight_count() const {
    return (Index{1} << lower_bits) + (Index{1} << upper_bits);
  }
  KOKKOS_INLINE_FUNCTION std::size_t scratch_count() const {
    return chunk_size() + packed_size() + spare_size() + (length(overflow) > 0 ? 0 : weight_count());
  }

  KOKKOS_INLINE_FUNCTION static Items items(const Crew& team) {
    return {team.team_rank(), tuning.tile_threads};
  }

  KOKKOS_INLINE_FUNCTION void fill_weights(const Crew& team, Index tile, double* weights) const {
    const Index lower_count = Index{1} << lower_bits;
    for (Index entry = items(team).first; entry < weight_count(); entry += items(team).step) {
      const bool upper = entry >= lower_count;
      const Index measured = upper ? (entry - lower_count) << lower_bits : entry;
      double weight = 1;
      KIBU_ROLLED_ON_GPU
      for (Index k = 0; k < length(high_blocks); ++k) {
        const PlacedBlock block = high_blocks(k);
        if ((block.shift >= lower_bits) != upper) continue;
        weight *= coefficients(block.entry(measured, tile));
      }
      weights[entry] = weight;
    }
  }

  KOKKOS_INLINE_FUNCTION void apply_stages(const Crew& team, int begin, int end, bool transposed,
                                           double* data, Index count) const {
    for (int stage = begin; stage < end; ++stage) {
      apply_stage(stages(stage), coefficients.data(), transposed, data, count, items(team));
      team.team_barrier();
    }
  }

  KOKKOS_INLINE_FUNCTION void apply_packed_stages(const Crew& team, bool transposed, double* packed) const {
    if (!packs_columns()) return;
    const Index piece = Index{1} << piece_bits();
    const Index count = length(columns) << strip_bits();
    for (Index at = 0; at < count; at += piece)
      apply_stages(team, 0, packed_stages, transposed, packed + with_gaps(at), smaller(piece, count - at));
  }

  KOKKOS_INLINE_FUNCTION static void clear(const Crew& team, double* data, Index count) {
    const Items mine = items(team);
    KIBU_ROLLED_ON_GPU
    for (Index k = mine.first * pack_size; k < count; k += mine.step * pack_size) store(data + k, Pack{});
    team.team_barrier();
  }

  /// Calls visit(place among the packed columns, place in the chunk) for each pack of one chunk's columns.
  template <class Visit>
  KOKKOS_FORCEINLINE_FUNCTION void for_columns(const Crew& team, Visit visit) const {
    const int* starts = columns.data();
    const int* strips = strip_starts.data();
    const Index count = length(columns);
    const Index size = Index{1} << column_bits;
    for (Index column = items(team).first; column < count; column += items(team).step) {
      const Index in_strip = strips[column];
      const Index in_chunk = starts[column];
      for (Index place = 0; place < size; place += pack_size) visit(in_strip + place, in_chunk + place);
    }
    team.team_barrier();
  }

  KOKKOS_INLINE_FUNCTION void scatter(const Crew& team, const double* __restrict__ weights,
                                      double* __restrict__ tile) const {
    const Items mine = items(team);
    const double* __restrict__ upper = weights + (Index{1} << lower_bits);
    const TileRow* __restrict__ row = rows.data();
    const double* __restrict__ ratio = sweep.ratio.data();
    const Index count = length(rows);
    double sum = 0;
    KIBU_ROLLED_ON_GPU
    for (Index i = mine.first; i < count; i += mine.step) {
      const double term = weights[row[i].lower_weight] * upper[row[i].upper_weight] * ratio[i];
      sum = shared_writes ? sum + term : term;
      if (shared_writes && i + mine.step < count && row[i + mine.step].low == row[i].low) continue;
      add_to(tile[row[i].low], sum);
      sum = 0;
    }
    team.team_barrier();
  }

  /// Each row belongs to one thread of the team, so no atomics are needed.
  KOKKOS_INLINE_FUNCTION void gather(const Crew& team, const double* __restrict__ weights,
                                     const double* __restrict__ tile) const {
    const double* __restrict__ upper = weights + (Index{1} << lower_bits);
    const TileRow* __restrict__ row = rows.data();
    double* __restrict__ q = partial_q.of(team.league_rank());
    const Items mine = items(team);
    const Index count = length(rows);
    KIBU_ROLLED_ON_GPU
    for (Index i = mine.first; i < count; i += mine.step) {
      q[i] += weights[row[i].lower_weight] * upper[row[i].upper_weight] * tile[row[i].low];
    }
  }

  /// Turns a chunk of g into the new theta, in the tile and in place.
  KOKKOS_INLINE_FUNCTION void update(const Crew& team, Index offset, double* chunk,
                                     Tally<Pack>& so_far) const {
    const Index size = Index{1} << chunk_bits;
    double* theta = sweep.theta.data() + offset;
    const double* listed = length(sweep.prior.values) > 0 ? sweep.prior.values.data() + offset : nullptr;
    const bool flat = sweep.prior.flat();
    const bool updates = sweep.updates;
    const Items mine = items(team);
    Tally<Pack> tally = so_far;
    KIBU_ROLLED_ON_GPU
    for (Index k = mine.first * pack_size; k < size; k += mine.step * pack_size) {
      Pack next = load(theta + k);
      if (projects) {
        next = flat ? tally.update(next, load(chunk + k))
                    : tally.update(next, load(chunk + k),
                                   listed != nullptr ? load(listed + k) : splat(sweep.prior.everywhere),
                                   sweep.scale);
      }
      store(chunk + k, next);
      if (updates) store(theta + k, next);
    }
    so_far = tally;
    team.team_barrier();
  }

  /// From the packed stages' part of g to the new theta, and back to their part of R theta.
  KOKKOS_INLINE_FUNCTION void sweep_chunk(const Crew& team, Index offset, double* packed, double* chunk,
                                          Tally<Pack>& tally) const {
    if constexpr (!shared_writes) {
      if (length(plain_places) > 0 && projects && sweep.updates && sweep.predicts && sweep.prior.flat()) {
        const PlainChunk plain{&coefficients(stages(packed_stages).forward),
                               &coefficients(stages(packed_stages + 1).forward), plain_places.data(),
                               plain_places.data() + length(plain_places) / 2};
        return plain(packed, chunk, &sweep.theta(offset), tally);
      }
    }
    const int all_stages = static_cast<int>(length(stages));
    if (projects && packs_columns()) {
      if (length(columns) << column_bits < chunk_size()) clear(team, chunk, chunk_size());
      for_columns(team, [=](Index from, Index to) { store(chunk + to, load(packed + from)); });
    }
    if (projects) apply_stages(team, packed_stages, all_stages, true, chunk, chunk_size());
    update(team, offset, chunk, tally);
    if (!sweep.predicts) return;
    apply_stages(team, packed_stages, all_stages, false, chunk, chunk_size());
    if (packs_columns())
      for_columns(team, [=](Index to, Index from) { store(packed + to, load(chunk + from)); });
  }

  KOKKOS_INLINE_FUNCTION void sweep_chunks(const Crew& team, Index first, double* packed, double* chunk,
                                           Tally<double>& total) const {
    for (Index number = first; number < first + tile_chunks(); ++number, packed += Index{1} << column_bits) {
      if (packs_columns() && !visits_inactive && active(number) == 0) {
        for_columns(team, [=](Index place, Index) { store(packed + place, Pack{}); });
        continue;
      }
      Tally<Pack> lanes;
      sweep_chunk(team, number << chunk_bits, packed, chunk, lanes);
      Tally<double> tally;
      for (int lane = 0; lane < pack_size; ++lane) {
        tally.merge({lane_of(lanes.step, lane), lane_of(lanes.mass, lane), lane_of(lanes.growth, lane),
                     lane_of(lanes.gradient, lane)});
      }
      reduce_over(team, tally);
      if (sweep.updates && team.team_rank() == 0 && tally.mass < inactive_chunk_mass &&
          tally.growth < inactive_growth)
        active(number) = 0;
      total.merge(tally);
    }
  }

  /// `chunk` is the start of the team's scratch memory.
  KOKKOS_INLINE_FUNCTION void run(const Crew& team, double* chunk) const {
    double* packed = chunk + chunk_size();
    double* weights = length(overflow) > 0 ? &overflow(team.league_rank() * weight_count())
                                           : packed + packed_size() + spare_size();
    double* rows_home = packs_columns() ? packed : chunk;
    clear(team, packed + packed_size(), spare_size());
    Tally<double> total;
    for (Index turn = team.league_rank(); turn < visited(0); turn += team.league_size()) {
      const Index local = visited(turn + 1);
      fill_weights(team, partition.item(local), weights);
      if (projects) {
        clear(team, rows_home, packs_columns() ? packed_size() : chunk_size());
        scatter(team, weights, rows_home);
        apply_packed_stages(team, true, packed);
      }
      sweep_chunks(team, local * tile_chunks(), packed, chunk, total);
      if (sweep.predicts) {
        apply_packed_stages(team, false, packed);
        gather(team, weights, rows_home);
      }
      team.team_barrier();
    }
    if (projects && team.team_rank() == 0) sweep.report(total);
    if (!sweep.predicts || team.league_size() > 1) return;
    // A lone team has all of q, and on a few qubits another launch would cost as much as this one.
    double* q = partial_q.of(team.league_rank());
    for (Index i = team.team_rank(); i < length(rows); i += team.team_size()) {
      sweep.q(i) = q[i];
      q[i] = 0;
    }
  }

  template <class Member>
  KOKKOS_INLINE_FUNCTION void operator()(const Member& team) const {
    auto* scratch = aligned_scratch(team, scratch_count() * sizeof(double));
    if constexpr (std::is_same_v<Crew, Member>) {
      run(team, scratch);
    } else {
      run({team.league_rank(), team.league_size()}, scratch);
    }
  }
};

}  // namespace kibu::solver
