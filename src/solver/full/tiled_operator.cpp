#include "solver/full/tiled_operator.hpp"

#include <algorithm>
#include <numeric>

#include "core/ranks/all_ranks.hpp"
#include "kibu/error.hpp"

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

/// Puts the packed stages first, and turns the observed strings' places in a tile into those where they are
/// kept.
TileShape shape_tiles(int tile_bits, std::vector<Stage>& stages, std::vector<Index>& places) {
  TileShape shape;
  shape.tile_bits = tile_bits;
  arrange_stages(stages, shape);
  if (shape.packs_columns()) pack_columns(places, has_plain_chunks(stages, shape), shape);
  return shape;
}

/// A tile has at least this many elements for each row, so that scattering and gathering the rows cost less
/// than its butterflies.
constexpr std::size_t tile_elements_per_row = 12;
/// A tile of fewer bits is not worth a team's while.
constexpr int least_shared_tile_bits = 10;
/// Each team has its own copy of q, so a GPU runs fewer than it could hold.
constexpr int most_tile_teams = 512;
/// `TileRow` indexes each half of the table of w with this many bits.
constexpr int weight_index_bits = 16;

/// Lists the tiles that have a chunk to visit. The count stays on the device.
void list_tiles(const Flags& active, Index tile_chunks, bool every_tile, const Indices& visited) {
  const Index tiles = length(visited) - 1;
  run_scan(
      "kibu::full::list", Range(0, tiles), KOKKOS_LAMBDA(Index tile, Index & count, bool last_pass) {
        std::uint8_t any_active = 0;
        for (Index chunk = 0; chunk < tile_chunks; ++chunk) any_active |= active(tile * tile_chunks + chunk);
        const bool listed = every_tile || any_active != 0;
        count += listed ? 1 : 0;
        if (last_pass && listed) visited(count) = tile;
        if (last_pass && tile + 1 == tiles) visited(0) = count;
      });
}

/// A copy that keeps no vector alive. On a few qubits, counting references takes a tenth of an iteration.
Sweep unowned(const Sweep& sweep) {
  const auto bare = [](const Vector& vector) { return Vector(vector.data(), vector.extent(0)); };
  return {bare(sweep.theta),
          bare(sweep.ratio),
          bare(sweep.q),
          bare(sweep.totals),
          {bare(sweep.prior.values), sweep.prior.everywhere},
          sweep.scale,
          sweep.updates,
          sweep.predicts};
}

int tile_teams() { return smaller(resident_teams(tuning.tile_threads), most_tile_teams); }

/// On a few qubits a launch costs several times as much as the work, so a CPU does that without one.
template <class Kernel>
bool run_in_place(const Kernel& kernel) {
  if constexpr (!shared_writes) {
    constexpr std::size_t room = 1100;  // a tile of ten bits and its table of w
    if (length(kernel.visited) > 2 || kernel.scratch_count() > room) return false;
    alignas(scratch_padding) double scratch[room];
    kernel.run({}, scratch);
  }
  return !shared_writes;
}

}  // namespace

int tile_bits_for(int width, std::size_t rows, const Communicator& ranks) {
  int bits = tuning.min_tile_bits;
  while (bits < tuning.max_tile_bits && (std::size_t{1} << bits) < tile_elements_per_row * rows) ++bits;
  // Leave a tile for every team.
  while (bits > least_shared_tile_bits &&
         std::ldexp(1.0, width - bits) < static_cast<double>(tile_teams()) * ranks.size())
    --bits;
  return static_cast<int>(-ranks.max_of(-bits));
}

std::vector<std::size_t> sort_for_tiles(std::vector<Index>& rows, int tile_bits, const Communicator& ranks) {
  // On a CPU only roughly: rows at the very same place would each wait for the store before them.
  const auto region = [&](std::size_t row) {
    return (rows[row] & ((Index{1} << smaller(tile_bits, tuning.chunk_bits)) - 1)) >> (shared_writes ? 0 : 4);
  };
  std::vector<std::size_t> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return region(a) < region(b); });
  if constexpr (shared_writes) {
    // Each thread's rows become a run of the sorted ones, which it adds up before it writes.
    const std::vector<std::size_t> sorted = order;
    auto next = sorted.begin();
    for (std::size_t thread = 0; thread < tuning.tile_threads; ++thread) {
      for (std::size_t k = thread; k < order.size(); k += tuning.tile_threads) order[k] = *next++;
    }
  }
  order = from_rank(ranks, 0, std::move(order));
  const std::vector<Index> unsorted = rows;
  for (std::size_t k = 0; k < rows.size(); ++k) rows[k] = unsorted[order[k]];
  return order;
}

bool TiledOperator::supports(const IndexLayout& layout) {
  // A block may tip the halves of the table of w out of balance.
  return layout.tile_bits() >= min_first_stage_bits &&
         layout.width() - layout.tile_bits() <= 2 * (weight_index_bits - 1);
}

double TiledOperator::bytes_for(double rows) { return rows * (8.0 * tile_teams() + 64); }

TiledOperator::TiledOperator(const IndexLayout& layout, const ScaledResponse& response,
                             const std::vector<Index>& rows, CyclicPartition partition,
                             Indices likeliest_columns)
    : Operator(static_cast<Index>(rows.size()), columns_of(layout, partition)),
      teams_(1, 1),
      log_row_scales_(to_device("kibu::full::scales", response.log_row_scales)),
      likeliest_columns_(std::move(likeliest_columns)) {
  const int tile_bits = layout.tile_bits();
  const int high_bits = layout.width() - tile_bits;
  auto block = response.blocks.begin();
  for (int bits = 0; bits < tile_bits;) bits += (block++)->size();
  StagePlan plan = plan_stages({response.blocks.begin(), block}, tuning.chunk_bits);
  std::vector<Index> places(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) places[i] = rows[i] & ((Index{1} << tile_bits) - 1);
  static_cast<TileShape&>(kernel_) = shape_tiles(tile_bits, plan.stages, places);

  std::vector<PlacedBlock> high;
  for (int shift = 0; block != response.blocks.end(); shift += (block++)->size()) {
    high.push_back({shift, block->size(), static_cast<int>(plan.coefficients.size())});
    plan.coefficients.insert(plan.coefficients.end(), block->matrix.begin(), block->matrix.end());
    if (2 * shift + block->size() <= high_bits) kernel_.lower_bits = shift + block->size();
  }
  kernel_.upper_bits = high_bits - kernel_.lower_bits;
  if (larger(kernel_.lower_bits, kernel_.upper_bits) > weight_index_bits)
    throw MachineError("unsupported", "the full solver cannot tile these blocks");

  std::vector<TileRow> tile_rows;
  tile_rows.reserve(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Index tile = rows[i] >> tile_bits;
    tile_rows.push_back({static_cast<std::uint32_t>(places[i]),
                         static_cast<std::uint16_t>(tile % (Index{1} << kernel_.lower_bits)),
                         static_cast<std::uint16_t>(tile >> kernel_.lower_bits)});
  }

  const Index tiles = partition.share(Index{1} << high_bits);
  auto teams = static_cast<int>(smaller<Index>(tile_teams(), larger<Index>(tiles, 1)));
  if (!fits_scratch(kernel_.scratch_count() * sizeof(double))) {
    teams = teams_with_overflow(teams, kernel_.weight_count() * sizeof(double));
    kernel_.overflow = uninitialized<Vector>("kibu::full::weights", teams * kernel_.weight_count());
  }
  kernel_.rows = to_device("kibu::full::rows", tile_rows);
  kernel_.stages = to_device("kibu::full::stages", plan.stages);
  kernel_.high_blocks = to_device("kibu::full::high_blocks", high);
  kernel_.coefficients = to_device("kibu::full::coefficients", plan.coefficients);
  kernel_.partition = partition;
  kernel_.visited = zeros<Indices>("kibu::full::visited", tiles + 1);
  kernel_.active = zeros<Flags>("kibu::full::active", tiles * kernel_.tile_chunks());
  kernel_.partial_q = PartialSums(teams, static_cast<Index>(rows.size()));
  const std::size_t scratch = kernel_.scratch_count() * sizeof(double) + scratch_padding;

  teams_ = BoundedTeams(teams, tuning.tile_threads);
  teams_.set_scratch_size(scratch_level, Kokkos::PerTeam(scratch));
  activate_all();
  list_tiles(kernel_.active, kernel_.tile_chunks(), true, kernel_.visited);
}

void TiledOperator::launch(const Sweep& sweep, bool projects, bool every_tile) {
  assert(length(sweep.theta) == length(kernel_.active) * kernel_.chunk_size());
  assert(!projects || length(sweep.ratio) == length(kernel_.rows));
  kernel_.sweep = unowned(sweep);
  kernel_.projects = projects;
  kernel_.visits_inactive = every_tile;
  if (length(kernel_.visited) > 2)
    list_tiles(kernel_.active, kernel_.tile_chunks(), every_tile, kernel_.visited);
  if (!run_in_place(kernel_)) run_kernel("kibu::full::tiles", teams_, kernel_);
  if (sweep.predicts && teams_.league_size() > 1) kernel_.partial_q.collect(sweep.q);
}

void TiledOperator::predict(const Vector& theta, const Vector& q) {
  launch(Sweep::forward(theta, q), false, false);
}

void TiledOperator::sweep(const Sweep& sweep) { launch(sweep, true, !sweep.updates); }

double TiledOperator::visited_elements() const {
  return static_cast<double>(to_host(slice(kernel_.visited, 0, 1)).front() << kernel_.tile_bits);
}

void TiledOperator::activate_all() { fill(kernel_.active, std::uint8_t{1}); }

}  // namespace kibu::solver
