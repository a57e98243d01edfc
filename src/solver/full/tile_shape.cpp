#include "solver/full/tile_shape.hpp"

#include <algorithm>

#include "solver/full/plain_chunk.hpp"

namespace kibu::solver {
namespace {

/// Sets the sizes of a chunk and a column, and moves the stages above the chunk to their place in a strip.
void arrange_stages(std::vector<Stage>& stages, TileShape& shape) {
  const auto outer = std::find_if(stages.begin(), stages.end(), [](const Stage& stage) {
    return stage.shift + stage.bits > tuning.chunk_bits;
  });
  shape.chunk_bits = outer == stages.end() ? shape.tile_bits : outer->shift;
  if (!shape.packs_columns()) return;
  shape.column_bits = stages.front().bits;
  shape.packed_stages = 1 + static_cast<int>(stages.end() - outer);
  for (auto stage = outer; stage != stages.end(); ++stage)
    stage->shift -= shape.chunk_bits - shape.column_bits;
  std::rotate(stages.begin() + 1, outer, stages.end());
}

/// Lists the columns that hold any of the places in a tile, and turns those into places among the packed
/// columns.
void pack_columns(std::vector<Index>& places, bool plain, TileShape& shape) {
  const auto column_of = [&](Index place) { return (place % shape.chunk_size()) >> shape.column_bits; };
  std::vector<Index> numbers(shape.chunk_size() >> shape.column_bits, -1);
  for (const Index place : places) numbers[column_of(place)] = 0;
  std::vector<int> starts;
  std::vector<int> strip_starts;
  for (std::size_t column = 0; column < numbers.size(); ++column) {
    if (numbers[column] < 0) continue;
    numbers[column] = static_cast<Index>(starts.size());
    starts.push_back(static_cast<int>(column << shape.column_bits));
    strip_starts.push_back(static_cast<int>(shape.strip_start(numbers[column])));
  }
  for (Index& place : places) {
    place = shape.strip_start(numbers[column_of(place)]) + (place >> shape.chunk_bits << shape.column_bits) +
            place % (Index{1} << shape.column_bits);
  }
  shape.columns = to_device("kibu::full::columns", starts);
  shape.strip_starts = to_device("kibu::full::strip_starts", strip_starts);
  if (!plain) return;
  std::vector<int> plain_places;
  for (const Index spare : {0, 1}) {
    for (const Index number : numbers)
      plain_places.push_back(
          static_cast<int>(shape.strip_start(number < 0 ? length(shape.columns) + spare : number)));
  }
  shape.plain_places = to_device("kibu::full::plain_places", plain_places);
}

bool has_plain_chunks(const std::vector<Stage>& stages, const TileShape& shape) {
  const auto plain = [](const Stage& stage) {
    return stage.kind == Stage::shears && stage.bits == max_stage_bits;
  };
  return shape.chunk_size() == PlainChunk::size &&
         std::all_of(stages.begin() + shape.packed_stages, stages.end(), plain);
}

}  // namespace

TileShape shape_tiles(int tile_bits, std::vector<Stage>& stages, std::vector<Index>& places) {
  TileShape shape;
  shape.tile_bits = tile_bits;
  arrange_stages(stages, shape);
  if (shape.packs_columns()) pack_columns(places, has_plain_chunks(stages, shape), shape);
  return shape;
}

}  // namespace kibu::solver
