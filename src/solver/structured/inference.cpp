#include "solver/structured/inference.hpp"

#include <numeric>

#include "core/distributions/distributions.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/structured/count_kernel.hpp"

namespace kibu::solver {
namespace {

/// Ranks take rows in turns of this many, which is a whole number of slabs on any back end.
constexpr std::size_t rows_in_turn = 512;
/// A frequent reading is drawn from in several runs, so that no thread has much more to do than the others.
constexpr Index draws_in_run = 128;
/// Where the base has less of the shots, the peaks decide the laws' shares.
constexpr double least_counted_weight = 0.1;

/// Caps the scratch memory of all workers together, where the device has more threads than it needs.
constexpr double most_scratch_bytes = 2e9;
/// The same for the parts of one tree, of which a search holds a few at a time.
constexpr double most_parts_bytes = 2e8;
constexpr Index cache_line_bytes = 64;

std::size_t rank_of_row(std::size_t row, const Communicator& ranks) {
  return row / rows_in_turn % ranks.size();
}

bool uses_peaks(DrawKind kind) { return kind == DrawKind::posterior || kind == DrawKind::likeliest; }

/// Room for so many items from the start of a cache line.
template <class Item>
Index doubles_for(Index count) {
  return (count * Index{sizeof(Item)} + 2 * cache_line_bytes) / Index{sizeof(double)};
}

template <class Item>
Item* aligned_in(const Vector& memory) {
  const std::size_t skipped = (0 - reinterpret_cast<std::uintptr_t>(memory.data())) % cache_line_bytes;
  return reinterpret_cast<Item*>(memory.data() + skipped / sizeof(double));
}

BitColumns columns_of(const PlainStrings& rows) {
  std::vector<int> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  return {rows, std::move(order)};
}

/// On a GPU, after `NetworkExpectKernel`: adds the weight that its first `rows` workers have on each cell.
void weigh_cells(const TreePass& pass, Index rows, const Vector& cell_weights) {
  add_over_sources(
      "kibu::structured::cells", rows, cell_weights, KOKKOS_LAMBDA(Index cell, Index worker) {
        const TreeKernel::Slots slot = pass.slots_of(worker);
        const float both = slot[cell / 2][0];
        const float one = both * slot[pass.tree.chance_slots() + cell / 2][0];
        return on_grid(cell % 2 == 1 ? one : both - one);
      });
}

}  // namespace

ShotShare::ShotShare(const Distribution& all, const Communicator& ranks) : all_readings(all.strings) {
  Distribution own{BitStrings(all.width()), {}};
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (static_cast<int>(rank_of_row(i, ranks)) != ranks.rank()) continue;
    places.push_back(static_cast<int>(i));
    own.strings.append(all.strings, i);
    own.values.push_back(all.values[i]);
  }
  rows = PlainStrings(own.strings);
  columns = columns_of(rows);
  frequencies = to_device("kibu::structured::frequencies", own.values);
}

Inference::Inference(const Network& network, const std::vector<Factor>& factors, const ShotShare& shots,
                     const MemoryBudget& memory, const Communicator& ranks)
    : shots_(shots),
      factors_(factors),
      memory_(memory),
      ranks_(ranks),
      tree_(network, factors),
      peaks_(factors, network.width()) {
  const Index rows = shots.rows.size();
  expect_.weigher.rows = shots.rows;
  expect_.frequencies = shots.frequencies;
  for (Vector* of_rows : {&expect_.weigher.network_logs, &expect_.weigher.base_logs, &expect_.weigher.scales,
                          &expect_.results.logs, &expect_.results.base_shares, &expect_.results.owners})
    *of_rows = uninitialized<Vector>("kibu::structured::rows", rows);
}

bool Inference::set_base(const Mixture& mixture) {
  RowWeigher& weigher = expect_.weigher;
  weigher.log_base_weight = std::log(mixture.base_weight);
  weigher.laws.assign(mixture.laws, mixture.network.width());
  std::vector<std::vector<int>> groups;
  groups.reserve(mixture.laws.size());
  std::vector<double> shares;
  for (const LawFactor& law : mixture.laws) {
    groups.push_back(law.group.bits);
    shares.insert(shares.end(), law.shares.begin(), law.shares.end());
  }
  weigher.applies_laws = std::exchange(law_shares_, shares) != shares;
  if (tables_ == mixture.network.ones && groups_ == groups) return true;

  tables_ = mixture.network.ones;
  groups_ = std::move(groups);
  tree_.set_tables(mixture.network);
  const Index windows = shots_.rows.size() * weigher.laws.size();
  memory_.require(ranks_.max_of(static_cast<double>(windows)) * (law_window + 1) * sizeof(float),
                  "the structured model's laws", "use fewer bits with `--marginal`");
  weigher.windows.rows = shots_.rows.size();
  weigher.windows.laws = weigher.laws.size();
  make_room(weigher.windows.chances, "kibu::structured::windows", windows * law_window);
  make_room(weigher.windows.firsts, "kibu::structured::windows", windows);
  return false;
}

/// Numbers the peaks of the rows' lists as the mixture does, and has the next pass scan for those that are
/// new.
void Inference::set_peaks(const Mixture& mixture, bool needs_cloud_parts) {
  RowWeigher& weigher = expect_.weigher;
  weigher.unflipped_share = mixture.unflipped_share();
  weigher.peaks = {};
  if (mixture.peaks.empty()) return;

  std::vector<int> present(scanned_.size(), -1);
  std::vector<bool> is_new(mixture.peaks.size());
  const StringIndex index(scanned_);
  for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
    const std::optional<std::size_t> place = index.find(mixture.peaks, peak);
    if (place) present[*place] = static_cast<int>(peak);
    is_new[peak] = !place;
  }
  weigher.scans = std::count(is_new.begin(), is_new.end(), true) > 0;
  if (weigher.scans) {
    weigher.earlier_present = to_device("kibu::structured::present", present);
    // The earlier lists may be another inference's too.
    weigher.earlier_lists = std::exchange(
        weigher.lists,
        large_view<Ordinals>("kibu::structured::lists", shots_.rows.size() * RowWeigher::longest_list));
    scanned_ = mixture.peaks;
    present = first_bits(scanned_.size());
  }
  make_room(weigher.chances, "kibu::structured::chances", length(weigher.lists));

  std::vector<double> clouds = mixture.has_clouds() ? mixture.flips : std::vector<double>();
  clouds.push_back(mixture.cloud_share);
  const auto was_evaluated = [](int now, int before) { return now < 0 || before >= 0; };
  weigher.evaluates =
      std::exchange(clouds_, clouds) != clouds || weigher.scans ||
      (needs_cloud_parts && mixture.has_clouds()) ||
      !std::equal(present.begin(), present.end(), evaluated_.begin(), evaluated_.end(), was_evaluated);
  if (weigher.evaluates) evaluated_ = present;
  if (std::exchange(present_, present) != present || weigher.evaluates) peaks_.set_mixture(mixture, is_new);
  weigher.peaks = peaks_.kernel();
  std::vector<double> logs = mixture.peak_weights;
  for (double& weight : logs) weight = std::log(weight);
  refill(weigher.weights, "kibu::structured::weights", mixture.peak_weights);
  refill(weigher.log_weights, "kibu::structured::weights", logs);
  refill(weigher.present, "kibu::structured::present", present);
}

void Inference::take_lists_of(const Inference& other) {
  scanned_ = other.scanned_;
  expect_.weigher.lists = other.expect_.weigher.lists;
  evaluated_.clear();
  last_.reset();
}

bool Inference::count_exactly(const Mixture& mixture) {
  if (mixture.laws.empty() || !tree_.has_ties() || ranks_.max_of(mixture.base_weight) < least_counted_weight)
    return false;
  counts_exactly_ = true;
  last_.reset();
  groups_.clear();
  return true;
}

void Inference::start_afresh() {
  if (!std::exchange(counts_exactly_, false) && scanned_.empty()) return;
  last_.reset();
  groups_.clear();
  scanned_ = {};
}

Index Inference::workers_for(Index pieces, double bytes_each, int slots) const {
  // Sized for the widest vectors, so that every rank comes to the same verdict.
  memory_.require(2 * (bytes_each + static_cast<double>(cache_line_bytes * tree_.kernel().slots(true))),
                  "the structured model", "lower `--max-cells`");
  const double room = smaller(memory_.bytes() / 2, most_scratch_bytes) /
                      (bytes_each + static_cast<double>(sizeof(Floats) * slots));
  return larger<Index>(1, smaller(smaller<Index>(Space().concurrency(), pieces), static_cast<Index>(room)));
}

TreePass Inference::tree_pass(const BitColumns& columns, Index workers, int slots) {
  const Index needed = doubles_for<Floats>(workers * slots);
  if (length(slot_memory_) < needed) slot_memory_ = large_view<Vector>("kibu::structured::slots", needed);
  return {tree_.kernel(), columns, workers, aligned_in<Floats>(slot_memory_), slots};
}

const TreeParts& Inference::parts() {
  if (!parts_) {
    const bool all_on_cpus = ranks_.max_of(on_host ? 0 : 1) == 0;
    parts_.emplace(tree_, shots_.all_readings, shots_.places,
                   all_on_cpus ? smaller(memory_.bytes() / 8, most_parts_bytes) : 0);
  }
  return *parts_;
}

void Inference::pass_through_tree(const TreePass& pass, bool weighs_cells) {
  const Index rows = shots_.rows.size();
  const bool fills_windows = !counts_exactly_ && expect_.weigher.laws.size() > 0;
  NetworkExpectKernel kernel{pass, {}, expect_, fills_windows, weighs_cells, 0, rows};
  // A law needs each bit's posterior for each row. A single pass would not repay the cutting.
  const TreeParts* shared = fills_windows || !(weighs_cells || parts_) ? nullptr : &parts();
  if (shared != nullptr) {
    kernel.pass.tree = shared->top();
    kernel.cuts = shared->top_cuts();
    shared->collect(pass);
  }
  const SumLayout& layout = expect_.layout;
  for (; kernel.first_row < rows; kernel.first_row = kernel.end_row) {
    if (!on_host) kernel.end_row = smaller(rows, kernel.first_row + pass.workers);
    run_workers("kibu::structured::expect_network", pass.workers, kernel);
    if (!on_host && weighs_cells)
      weigh_cells(pass, kernel.end_row - kernel.first_row, slice(team_sums_, layout.tree_cells, layout.size));
  }
  if (shared != nullptr && weighs_cells) shared->distribute(pass, expect_.sums, layout.tree_cells, ranks_);
}

void Inference::prepare_sums(Index workers) {
  const int copies = copies_of_sums(workers);
  const Index size = expect_.layout.size;
  if (expect_.sums.copies() < copies || expect_.sums.capacity() < size) {
    expect_.sums = PartialSums(copies, size);
    make_room(totals_, "kibu::structured::totals", expect_.sums.capacity());
    make_room(team_sums_, "kibu::structured::totals", expect_.sums.capacity());
  }
  fill(team_sums_, 0.0);
}

Expectations Inference::expect(const Mixture& mixture, Fitting fitting) {
  // Each fit begins where the last one ended.
  if (!last_ || last_->fitting < fitting || !(last_->mixture == mixture))
    pass(mixture, fitting, fitting != Fitting::weights);
  Expectations expected = last_->expected;
  if (fitting != Fitting::all) expected.families.clear();
  if (fitting == Fitting::weights) {
    expected.laws.clear();
    expected.flips.clear();
  }
  return expected;
}

void Inference::pass(const Mixture& mixture, Fitting fitting, bool needs_cloud_parts) {
  const Region region("kibu::structured::expect");
  const bool has_new_base = !set_base(mixture);
  const bool needs_tree = has_new_base || fitting == Fitting::all;
  set_peaks(mixture, needs_cloud_parts);
  RowWeigher& weigher = expect_.weigher;
  weigher.applies_laws = weigher.applies_laws || needs_tree;
  expect_.weighs_all = fitting != Fitting::weights;
  const SumLayout& layout =
      expect_.layout = {static_cast<Index>(mixture.peaks.size()), mixture.has_clouds() ? peaks_.cells() : 0,
                        length(weigher.laws.factors), fitting == Fitting::all ? tree_.cells() : 0};
  const int slots = tree_.kernel().slots(on_host || counts_exactly_);
  const Index workers = weigher.workers =
      workers_for((shots_.rows.size() + slab_rows - 1) / slab_rows,
                  static_cast<double>(sizeof(double) * (on_host ? layout.size : 0) +
                                      sizeof(NearPeak) * RowWeigher::longest_list),
                  slots);
  make_room(weigher.near_peaks, "kibu::structured::near", workers * RowWeigher::longest_list);
  prepare_sums(workers);
  if (counts_exactly_ && has_new_base && !mixture.laws.empty())
    run_workers("kibu::structured::count", workers,
                ExactCountKernel{tree_pass(shots_.columns, workers, slots), weigher.laws, weigher.windows});
  if (needs_tree) {
    pass_through_tree(tree_pass(shots_.columns, workers, slots), fitting == Fitting::all);
  } else {
    run_workers("kibu::structured::expect", workers, expect_);
  }
  weigher.scans = weigher.applies_laws = false;

  const Vector totals = slice(totals_, 0, layout.size);
  expect_.sums.collect(totals, slice(team_sums_, 0, layout.size));
  std::vector<double> sums = to_host(totals);
  ranks_.sum(sums.data(), sums.size());
  Expectations expected = expectations_from(mixture, sums);
  if (fitting == Fitting::all) expected.families = tree_.family_weights(sums.data() + layout.tree_cells);
  last_ = {mixture, fitting, std::move(expected)};
}

Expectations Inference::expectations_from(const Mixture& mixture, const std::vector<double>& sums) const {
  const SumLayout& layout = expect_.layout;
  const auto part = [&](Index first, std::size_t count) {
    return std::vector(sums.data() + first, sums.data() + first + count);
  };
  Expectations expected;
  expected.log_likelihood = sums[SumLayout::log_likelihood] / SumLayout::log_unit;
  expected.base = sums[SumLayout::base];
  expected.unflipped = sums[SumLayout::unflipped];
  expected.peaks = part(SumLayout::peaks, mixture.peaks.size());
  expected.losses = part(layout.losses, mixture.peaks.size());
  for (double& loss : expected.losses) loss /= SumLayout::log_unit;
  if (!expect_.weighs_all) return expected;
  if (mixture.has_clouds())
    expected.flips = peaks_.flip_weights(mixture, part(layout.clouds, mixture.peaks.size()),
                                         sums.data() + layout.cloud_cells);
  Index first = layout.law_values;
  for (const LawFactor& law : mixture.laws) {
    expected.laws.push_back(part(first, law.shares.size()));
    first += static_cast<Index>(law.shares.size());
  }
  return expected;
}

std::vector<double> Inference::of_all_rows(const Vector& own) const {
  const std::vector<double> values = to_host(own);
  std::vector<double> all(shots_.all_readings.size());
  for (std::size_t k = 0; k < values.size(); ++k) all[shots_.places[k]] = values[k];
  ranks_.sum(all.data(), all.size());
  return all;
}

template <bool Likeliest>
void Inference::draw_runs(const Mixture& mixture, const Draws& draws, DrawKind kind) {
  const RowWeigher& weigher = expect_.weigher;
  if (uses_peaks(kind) && !mixture.peaks.empty())
    run_workers("kibu::structured::draw_peaks", weigher.workers, PeakDrawKernel<Likeliest>{weigher, draws});

  const int width = mixture.network.width();
  const LocalTables network = LocalTables::of(mixture.network);
  const LocalTables response(factors_, width);
  Index table = 0;
  for (const LawFactor& law : mixture.laws)
    table = larger(table, static_cast<Index>(law.group.bits.size() + 1) * law_window);
  // A further cache line keeps the workers' items apart.
  const Index inputs = 2 * draws.readings.stride + cache_line_bytes / Index{sizeof(Bits32)};
  const int slots = tree_.kernel().slots(false);
  const Index workers =
      workers_for((draws.readings.size() + shot_lanes - 1) / shot_lanes,
                  static_cast<double>(sizeof(Bits32) * inputs + sizeof(float) * table), slots);
  const auto words = uninitialized<Vector>("kibu::structured::words", doubles_for<Bits32>(workers * inputs));
  run_workers("kibu::structured::draw_base", workers,
              BaseDrawKernel<Likeliest>{
                  tree_pass(columns_of(draws.readings), workers, slots), draws, weigher.laws, network,
                  response, aligned_in<Bits32>(words), inputs,
                  uninitialized<Kokkos::View<float*, Space>>("kibu::structured::tables", workers * table),
                  tree_.has_ties()});
  if (Likeliest || kind == DrawKind::base_as_drawn) return;
  run_kernel("kibu::structured::undo_flips",
             DynamicRange(0, draws.readings.size()).set_chunk_size(draws_in_run),
             UndoKernel{draws, weigher.laws, network, response, weigher.peaks.peaks,
                        to_device("kibu::structured::flips", mixture.flips)});
}

BitStrings Inference::draw(const Mixture& mixture, const std::vector<Index>& counts, std::uint64_t seed,
                           DrawKind kind) {
  const Region region("kibu::structured::draw");
  if (uses_peaks(kind) && !mixture.peaks.empty()) pass(mixture, Fitting::weights, true);
  expect(mixture, Fitting::weights);
  std::vector<Index> firsts(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), firsts.begin() + 1);
  const BitStrings& readings = shots_.all_readings;
  // Each draw is on the device, on the host and in a list of the distinct ones.
  memory_.require(static_cast<double>(firsts.back()) * (24.0 * static_cast<double>(readings.stride()) + 32),
                  "drawing " + std::to_string(firsts.back()) + " strings",
                  "lower `--draws`, or correct fewer shots");

  BitStrings of_runs(readings.width());
  std::vector<int> rows;
  std::vector<Index> starts{0};
  std::vector<Index> streams;
  for (std::size_t row = 0; row < shots_.places.size(); ++row) {
    const int place = shots_.places[row];
    for (Index first = firsts[place]; first < firsts[place + 1]; first += draws_in_run) {
      of_runs.append(readings, place);
      rows.push_back(static_cast<int>(row));
      starts.push_back(starts.back() + smaller(draws_in_run, firsts[place + 1] - first));
      streams.push_back(first);
    }
  }
  BitStrings own(readings.width(), starts.back());
  if (!own.empty()) {
    const auto stride = static_cast<Index>(readings.stride());
    const Draws draws{PlainStrings::borrowing(of_runs),
                      to_device("kibu::structured::rows", rows),
                      to_device("kibu::structured::starts", starts),
                      to_device("kibu::structured::streams", streams),
                      seed,
                      uninitialized<Ordinals>("kibu::structured::origins", starts.back()),
                      zeros<Words>("kibu::structured::drawn", starts.back() * stride),
                      uninitialized<Words>("kibu::structured::spare", rows.size() * stride)};
    fill(draws.origins, int{Draws::from_base});
    kind == DrawKind::likeliest ? draw_runs<true>(mixture, draws, kind)
                                : draw_runs<false>(mixture, draws, kind);
    copy_to_host(draws.strings, own.words(0));
  }
  if (ranks_.size() == 1) return own;

  BitStrings all(readings.width(), firsts.back());
  for (int rank = 0; rank < ranks_.size(); ++rank) {
    const BitStrings theirs = from_rank(ranks_, rank, own);
    for (std::size_t row = 0, next = 0; row < counts.size(); ++row) {
      if (static_cast<int>(rank_of_row(row, ranks_)) != rank) continue;
      std::copy(theirs.words(next), theirs.words(next + counts[row]), all.words(firsts[row]));
      next += counts[row];
    }
  }
  return all;
}

}  // namespace kibu::solver
