#include "solver/structured/inference.hpp"

#include <numeric>

#include "ranks/all_ranks.hpp"

namespace kibu::solver {
namespace {

/// Ranks take rows in runs of this many, which is a whole number of slabs on any back end.
constexpr std::size_t rows_in_run = 512;
/// A frequent reading is drawn from in several rows, so that no thread has much more to do than the others.
constexpr Index draws_in_row = 128;

BitColumns columns_of(const PlainStrings& rows) {
  std::vector<int> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  return {rows, std::move(order)};
}

std::vector<double> sum_over_workers(const Vector& sums, Index count, Index workers) {
  const auto totals = uninitialized<Vector>("kibu::structured::totals", count);
  for_runs(
      "kibu::structured::totals", count, KOKKOS_LAMBDA(Index begin, Index end) {
        for (Index k = begin; k < end; ++k) {
          double total = 0;
          for (Index worker = 0; worker < workers; ++worker)
            total += WorkerItems<double>(sums.data(), count, worker, workers)[k];
          totals(k) = total;
        }
      });
  return to_host(totals);
}

template <class View>
void make_room(View& view, const char* label, Index count) {
  if (length(view) != count) view = uninitialized<View>(label, count);
}

}  // namespace

ShotShare::ShotShare(const Distribution& all, const Communicator& ranks) : all_rows(all.size()) {
  Distribution own{BitStrings(all.width()), {}};
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (static_cast<int>(i / rows_in_run % ranks.size()) != ranks.rank()) continue;
    places.push_back(static_cast<int>(i));
    own.strings.append(all.strings, i);
    own.values.push_back(all.values[i]);
  }
  rows = PlainStrings(own.strings);
  columns = columns_of(rows);
  frequencies = to_device("kibu::structured::frequencies", own.values);
}

Inference::Inference(const Network& network, const std::vector<Factor>& factors, const MemoryBudget& memory,
                     const Communicator& ranks)
    : tree_(network, factors), peaks_(factors, network.width()), memory_(memory), ranks_(ranks) {}

void Inference::prepare(ShotKernel& kernel, const Mixture& mixture, Index pieces, bool likeliest) {
  tree_.set_tables(mixture.network);
  peaks_.set_mixture(mixture, likeliest);
  kernel.tree = tree_.kernel();
  kernel.peaks = peaks_.kernel();
  kernel.log_network_weight = std::log(mixture.network_weight);

  const auto peaks = static_cast<Index>(mixture.peaks.size());
  // Sized for the widest lanes, so that every rank comes to the same verdict.
  const auto each =
      static_cast<double>(64 * Index{kernel.tree.slots} + 8 * (tree_.cells() + peaks_.cells()) + 48 * peaks);
  memory_.require(2 * each, "the structured model", "lower --max-cells");
  const double room =
      smaller(memory_.bytes() / 2, 2e9) / (each - (64.0 - sizeof(Floats)) * kernel.tree.slots);
  kernel.workers =
      larger<Index>(1, smaller(smaller<Index>(Space().concurrency(), pieces), static_cast<Index>(room)));

  const Index needed = kernel.workers * kernel.tree.slots * Index{sizeof(Floats)} / 8 + 9;
  if (length(slot_memory_) < needed) slot_memory_ = large_view<Vector>("kibu::structured::slots", needed);
  auto* aligned = slot_memory_.data() + (0 - reinterpret_cast<std::uintptr_t>(slot_memory_.data())) % 64 / 8;
  kernel.slots = reinterpret_cast<Floats*>(aligned);
  make_room(kernel.near_peaks, "kibu::structured::near", kernel.workers * (peaks + 4));
}

Expectations Inference::expect(const Mixture& mixture, const ShotShare& shots) {
  const Index rows = shots.rows.size();
  prepare(expect_, mixture, (rows + ShotKernel::slab - 1) / ShotKernel::slab, false);
  expect_.rows = shots.rows;
  expect_.columns = shots.columns;
  expect_.frequencies = shots.frequencies;
  make_room(expect_.sums, "kibu::structured::sums", expect_.workers * expect_.sum_count());
  make_room(expect_.row_logs, "kibu::structured::logs", rows);
  make_room(expect_.row_network_shares, "kibu::structured::shares", rows);
  Kokkos::parallel_for("kibu::structured::expect", WorkerRange(0, expect_.workers).set_chunk_size(1),
                       expect_);

  std::vector<double> sums = sum_over_workers(expect_.sums, expect_.sum_count(), expect_.workers);
  ranks_.sum(sums.data(), sums.size());
  Expectations expected;
  expected.log_likelihood = sums[0] / ExpectKernel::log_unit;
  expected.network = sums[1];
  for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
    expected.peaks.push_back(sums[2 + 3 * peak]);
    expected.clouds.push_back(sums[3 + 3 * peak]);
    expected.losses.push_back(16 * sums[4 + 3 * peak]);
  }
  expected.flips = peaks_.flip_weights(mixture, expected.clouds, &sums[expect_.peak_cell_sums()]);
  expected.families = tree_.family_weights(&sums[expect_.tree_sums()]);
  return expected;
}

std::vector<double> Inference::of_all_rows(const Vector& own, const ShotShare& shots) const {
  const std::vector<double> values = to_host(own);
  std::vector<double> all(shots.all_rows);
  for (std::size_t k = 0; k < values.size(); ++k) all[shots.places[k]] = values[k];
  ranks_.sum(all.data(), all.size());
  return all;
}

template <bool Likeliest>
BitStrings Inference::draw_share(const Mixture& mixture, const BitStrings& readings,
                                 const std::vector<Index>& starts, const std::vector<Index>& streams,
                                 std::uint64_t seed) {
  DrawKernel<Likeliest> kernel;
  prepare(kernel, mixture, (static_cast<Index>(readings.size()) + shot_lanes - 1) / shot_lanes, Likeliest);
  kernel.rows = PlainStrings(readings);
  kernel.columns = columns_of(kernel.rows);
  kernel.starts = to_device("kibu::structured::starts", starts);
  kernel.streams = to_device("kibu::structured::streams", streams);
  kernel.seed = seed;
  kernel.links = uninitialized<Ordinals>("kibu::structured::links", kernel.workers * (readings.width() + 16));
  kernel.drawn = large_view<Words>("kibu::structured::drawn", starts.back() * kernel.rows.stride);
  Kokkos::parallel_for("kibu::structured::draw", WorkerRange(0, kernel.workers).set_chunk_size(1), kernel);
  BitStrings drawn(readings.width(), starts.back());
  if (!drawn.empty())
    Kokkos::deep_copy(HostSpan<std::uint64_t>(drawn.words(0), kernel.drawn.extent(0)), kernel.drawn);
  return drawn;
}

BitStrings Inference::draw(const Mixture& mixture, const BitStrings& readings,
                           const std::vector<Index>& counts, std::uint64_t seed, bool likeliest) {
  const Index total = std::accumulate(counts.begin(), counts.end(), Index{0});
  memory_.require(static_cast<double>(total) * (24.0 * static_cast<double>(readings.stride()) + 32),
                  "drawing " + std::to_string(total) + " strings", "lower --draws, or correct fewer shots");
  // A rank takes the rows that begin in its part of the draws.
  BitStrings rows(readings.width());
  std::vector<Index> starts{0};
  std::vector<Index> streams;
  Index first = 0;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    for (const Index end = first + counts[i]; first < end; first = smaller(first + draws_in_row, end)) {
      if (first * ranks_.size() / total != ranks_.rank()) continue;
      rows.append(readings, i);
      starts.push_back(starts.back() + smaller(draws_in_row, end - first));
      streams.push_back(first);
    }
  }
  BitStrings own = likeliest ? draw_share<true>(mixture, rows, starts, streams, seed)
                             : draw_share<false>(mixture, rows, starts, streams, seed);
  return ranks_.size() == 1 ? own : from_all_ranks(ranks_, {std::move(own), {}}).strings;
}

}  // namespace kibu::solver
