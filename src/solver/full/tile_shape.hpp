#pragma once

// A tile that is larger than a chunk is never stored whole. Its low bits are, from the top, the chunk, a
// column of the chunk and a place in the column. The stages on the first and the last of these do not mix
// columns, so they run on just those columns that hold an observed string, packed together. Only the stages
// between them see every element, a chunk at a time.

#include "solver/device/primitives.hpp"
#include "solver/kronecker/butterflies.hpp"

namespace kibu::solver {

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

/// Puts the packed stages first, and turns the observed strings' places in a tile into those where they are
/// kept.
TileShape shape_tiles(int tile_bits, std::vector<Stage>& stages, std::vector<Index>& places);

}  // namespace kibu::solver
