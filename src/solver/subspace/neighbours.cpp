#include "solver/device/memory.hpp"
#include "solver/device/scratch.hpp"
#include "solver/device/simd.hpp"
#include "solver/subspace/sparse_entries.hpp"

namespace kibu::solver {
namespace {

/// A run of digits that some consecutive sorted keys share.
struct TrieNode {
  /// The first digit as a row of a cost table, `(begin << digit_bits) + value`, above 8 bits holding the
  /// largest limit of any key below the node.
  std::uint32_t slot_and_limit;
  /// The next node outside this one's subtree.
  int skip;
  /// The first key below the node.
  int key;
  std::uint16_t begin;
  std::uint16_t end;

  KOKKOS_FORCEINLINE_FUNCTION std::uint32_t slot() const { return slot_and_limit >> 8; }
  KOKKOS_FORCEINLINE_FUNCTION int limit() const { return static_cast<int>(slot_and_limit & 255); }
};

using Trie = Kokkos::View<TrieNode*, Space>;

/// Visits the nodes whose first key is i, deepest first, as visit(begin, end, next key outside, limit).
template <class Visit>
KOKKOS_INLINE_FUNCTION void nodes_from(Index i, int digits, const Ordinals& shared, const Costs& limits,
                                       Visit visit) {
  int limit = limits(i);
  Index next = i + 1;
  for (int end = digits; end > shared(i);) {
    for (; shared(next) >= end; ++next) limit = larger<int>(limit, limits(next));
    const int begin = larger(shared(next), shared(i));
    visit(begin, end, next, limit);
    end = begin;
  }
}

/// The compressed trie of distinct sorted keys, in preorder: fewer than two nodes a key.
Trie build_trie(const Keys& keys, const Costs& limits) {
  const Index count = keys.size();
  // The digits that a key shares with the one before; zero at both ends.
  const auto shared = zeros<Ordinals>("kibu::trie::shared", count + 1);
  run_kernel(
      "kibu::trie::shared", Range(1, count),
      KOKKOS_LAMBDA(Index i) { shared(i) = keys.shared_digits(keys.key(i - 1), keys.key(i)); });
  const auto first_node = zeros<Ordinals>("kibu::trie::first", count + 1);
  run_kernel(
      "kibu::trie::count", Range(0, count), KOKKOS_LAMBDA(Index i) {
        nodes_from(i, keys.digits, shared, limits, [&](int, int, Index, int) { ++first_node(i); });
      });
  auto trie = uninitialized<Trie>("kibu::trie", exclusive_scan(first_node));
  run_kernel(
      "kibu::trie::fill", Range(0, count), KOKKOS_LAMBDA(Index i) {
        int node = first_node(i + 1);
        nodes_from(i, keys.digits, shared, limits, [&](int begin, int end, Index next, int limit) {
          const int slot = (begin << keys.digit_bits) + keys.digit(keys.key(i), begin);
          trie(--node) = {static_cast<std::uint32_t>(slot << 8 | limit), first_node(next),
                          static_cast<int>(i), static_cast<std::uint16_t>(begin),
                          static_cast<std::uint16_t>(end)};
        });
      });
  return trie;
}

constexpr int search_lanes = tuning.search_lanes;
/// All of a thread's lanes in a search.
using Bytes = SimdArray<std::uint8_t, search_lanes / tuning.vector_length / simd_lanes<std::uint8_t>>;
constexpr int bytes_size = Bytes::lanes;
constexpr int search_packs = search_lanes / bytes_size;
/// A walk claims room for this many hits at a time, which keeps the shared counter quiet.
constexpr Index chunk_hits = 128;

/// Summed over all walks so far.
struct WalkTotals {
  Index chunks;
  Index entries;
};

/// What the walks find: a key and the lanes that it is close to. A batch's hits fill a chain of chunks.
struct Hits {
  Ordinals keys;
  Words near_lanes;
  Words far_lanes;
  Ordinals next_chunk;
  Ordinals first_chunk;
  Indices count_of_batch;
  Kokkos::View<WalkTotals*, Space> totals;

  /// Calls visit(key, lanes) for the hits of a batch, with one pack's lanes as the lowest bits.
  template <class Visit>
  KOKKOS_INLINE_FUNCTION void replay(const Words& lanes, Index batch, int pack, Visit visit) const {
    int chunk = first_chunk(batch);
    for (Index left = count_of_batch(batch); left > 0; left -= chunk_hits, chunk = next_chunk(chunk)) {
      for (Index hit = chunk * chunk_hits; hit < chunk * chunk_hits + smaller(left, Index{chunk_hits}); ++hit)
        visit(keys(hit), (lanes(hit) >> (pack * bytes_size)) & (~std::uint64_t{0} >> (64 - bytes_size)));
    }
  }
};

/// One thread walks the trie for a batch of queries, one in each vector lane. It leaves a subtree as soon as
/// every lane is over the subtree's limit.
struct WalkKernel {
  NeighbourSearch search;
  Trie trie;
  Hits hits;

  KOKKOS_INLINE_FUNCTION Index table_rows() const {
    return Index{search.keys.digits} << search.keys.digit_bits;
  }
  /// The cost table, then the running cost at each depth.
  KOKKOS_INLINE_FUNCTION std::size_t scratch_packs() const {
    return (table_rows() + search.keys.digits + 1) * search_packs;
  }

  /// Adjacent queries share most digits, so a pack takes its first query's costs and then mends the others.
  KOKKOS_INLINE_FUNCTION void fill_table(const Team& team, Index first, std::uint8_t* table) const {
    const Keys queries = search.queries;
    const Index values = queries.digit_values();
    const Index last = search.live_queries - 1;
    Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, int{search_packs}), [&](int pack) {
      const int lead = pack * bytes_size;
      const std::uint64_t* leader = queries.key(smaller(first + lead, last));
      const auto fill = [&](const std::uint64_t* query, int digit, int lane, auto count) {
        const std::uint8_t* __restrict__ costs =
            &search.costs((digit * values + queries.digit(query, digit)) * values);
        std::uint8_t* __restrict__ column = table + digit * values * search_lanes + lane;
        for (Index value = 0; value < values; ++value) {
          for (int k = 0; k < decltype(count)::value; ++k) column[value * search_lanes + k] = costs[value];
        }
      };
      for (int digit = 0; digit < queries.digits; ++digit)
        fill(leader, digit, lead, std::integral_constant<int, bytes_size>());
      for (int lane = lead; lane < lead + bytes_size; ++lane) {
        const std::uint64_t* query = queries.key(smaller(first + lane, last));
        queries.for_differing_digits(query, leader, [&](int digit, Index, Index) {
          fill(query, digit, lane, std::integral_constant<int, 1>());
        });
        table[table_rows() * search_lanes + lane] =
            first + lane <= last ? search.handicaps(first + lane) : 255;
      }
    });
  }

  /// Adds a node's digits to the running cost, and returns the lanes that are still within its limit.
  template <int DigitBits>
  KOKKOS_FORCEINLINE_FUNCTION static std::uint64_t descend(const Team& team, const Keys& keys,
                                                           const TrieNode& node, const Bytes* table,
                                                           Bytes* running) {
    const int limit = node.limit();
    std::uint64_t lanes = 0;
    Kokkos::parallel_reduce(
        Kokkos::ThreadVectorRange(team, int{search_packs}),
        [&](int pack, std::uint64_t& found) {
          Bytes cost = saturating_add(running[node.begin * search_packs + pack],
                                      table[node.slot() * search_packs + pack]);
          std::uint64_t within = at_most(cost, limit);
          for (int digit = node.begin + 1; digit < node.end && within != 0; within = at_most(cost, limit)) {
            // The rest of the key's word, up to a few digits.
            const auto bit = static_cast<unsigned>(digit * DigitBits);
            std::uint64_t rest = keys.key(node.key)[bit / 64] << (bit % 64);
            const int stop = smaller<int>(node.end, digit + smaller<int>(12, (64 - bit % 64) / DigitBits));
            const Bytes* rows = table + (digit << DigitBits) * search_packs + pack;
            for (; digit < stop; ++digit, rest <<= DigitBits, rows += search_packs << DigitBits)
              cost = saturating_add(cost, rows[(rest >> (64 - DigitBits)) * search_packs]);
          }
          store(running[node.end * search_packs + pack], cost);
          found += within << (pack * bytes_size);
        },
        lanes);
    return lanes;
  }

  KOKKOS_FORCEINLINE_FUNCTION std::uint64_t near_lanes(const Team& team, const TrieNode& leaf,
                                                       const Bytes* running) const {
    const int limit = leaf.limit();
    const int near_limit = limit == 255 ? limit : limit - search.far_margin;
    std::uint64_t lanes = 0;
    if (near_limit < 0) return lanes;
    Kokkos::parallel_reduce(
        Kokkos::ThreadVectorRange(team, int{search_packs}),
        [&](int pack, std::uint64_t& found) {
          found += at_most(running[leaf.end * search_packs + pack], near_limit) << (pack * bytes_size);
        },
        lanes);
    return lanes;
  }

  KOKKOS_INLINE_FUNCTION static Index claim(const Team& team, Index& counter, Index amount) {
    Index before = 0;
    Kokkos::single(
        Kokkos::PerThread(team), [&](Index& value) { value = Kokkos::atomic_fetch_add(&counter, amount); },
        before);
    return before;
  }

  KOKKOS_INLINE_FUNCTION void run(const Team& team, int item, double* memory) const {
    const Index batch = Index{item} * team.team_size() + team.team_rank();
    const Index first = batch * search_lanes;
    if (first >= search.live_queries ||
        static_cast<double>(claim(team, hits.totals(0).entries, 0)) > search.max_entries)
      return;
    auto* table = reinterpret_cast<Bytes*>(memory) + team.team_rank() * scratch_packs();
    Bytes* running = table + table_rows() * search_packs;
    fill_table(team, first, reinterpret_cast<std::uint8_t*>(table));

    const std::uint64_t live =
        ~std::uint64_t{0} >> (64 - smaller<Index>(search_lanes, search.live_queries - first));
    const Keys keys = search.keys;
    const TrieNode* nodes = trie.data();
    const Index node_count = length(trie);
    const Index capacity = length(hits.next_chunk);
    Index found = 0;
    Index entries = 0;
    Index chunk = capacity;
    for (Index at = 0; at < node_count;) {
      const TrieNode node = nodes[at];
      const std::uint64_t lanes =
          live & (keys.digit_bits == 4 ? descend<4>(team, keys, node, table, running)
                                       : descend<8>(team, keys, node, table, running));
      if (lanes == 0) {
        at = node.skip;
        continue;
      }
      ++at;
      if (node.end < keys.digits) continue;
      const Index previous = chunk;
      const Index place = found++ % chunk_hits;
      if (place == 0) chunk = claim(team, hits.totals(0).chunks, 1);
      entries += bit_count(lanes);
      if (chunk >= capacity) continue;  // keep counting, to learn the size that is needed
      const std::uint64_t near = near_lanes(team, node, running);
      Kokkos::single(Kokkos::PerThread(team), [&] {
        if (place == 0)
          (found == 1 ? hits.first_chunk(batch) : hits.next_chunk(previous)) = static_cast<int>(chunk);
        hits.keys(chunk * chunk_hits + place) = node.key;
        hits.near_lanes(chunk * chunk_hits + place) = lanes & near;
        hits.far_lanes(chunk * chunk_hits + place) = lanes & ~near;
      });
    }
    claim(team, hits.totals(0).entries, entries);
    Kokkos::single(Kokkos::PerThread(team), [&] { hits.count_of_batch(batch) = found; });
  }
};

Hits walk(const NeighbourSearch& search, const Trie& trie, Index batches, Index chunks) {
  WalkKernel kernel{
      search, trie,
      Hits{large_view<Ordinals>("kibu::search::keys", chunks * chunk_hits),
           large_view<Words>("kibu::search::near", chunks * chunk_hits),
           large_view<Words>("kibu::search::far", chunks * chunk_hits),
           zeros<Ordinals>("kibu::search::next", chunks), zeros<Ordinals>("kibu::search::first", batches),
           zeros<Indices>("kibu::search::counts", batches),
           zeros<Kokkos::View<WalkTotals*, Space>>("kibu::search::totals", 1)}};
  if (batches == 0) return kernel.hits;
  const std::size_t bytes = kernel.scratch_packs() * sizeof(Bytes);
  // Fewer walks to a team, if their tables then fit.
  int threads = tuning.team_threads;
  while (fits_scratch(bytes) && !fits_scratch(threads * bytes)) --threads;
  Vector overflow;
  run_with_memory<DynamicTeams>("kibu::search::walk", static_cast<int>((batches + threads - 1) / threads),
                                threads, threads * bytes, kernel, overflow);
  return kernel.hits;
}

/// How often each lane of a pack was hit. A byte for each lane counts without branches, and is emptied in
/// time.
class LaneCounts {
 public:
  KOKKOS_FORCEINLINE_FUNCTION void add(std::uint64_t lanes) {
    KIBU_UNROLL
    for (int k = 0; k < words; ++k) recent_[k] += (lanes >> k) & 0x0101010101010101ULL;
    if (++added_ % 128 != 0) return;
    for (int lane = 0; lane < bytes_size; ++lane) earlier_[lane] = of(lane);
    for (std::uint64_t& word : recent_) word = 0;
  }
  KOKKOS_FORCEINLINE_FUNCTION int of(Index lane) const {
    return earlier_[lane] + static_cast<int>((recent_[lane % 8] >> (lane / 8 * 8)) & 255);
  }

 private:
  static constexpr int words = bytes_size > 1 ? 8 : 1;
  std::uint64_t recent_[words] = {};
  int earlier_[bytes_size] = {};
  unsigned added_ = 0;
};

SparseMatrix assemble(const Hits& hits, const Words& lanes, Index queries, Index keys) {
  const auto packs = DynamicRange(0, length(hits.first_chunk) * search_packs).set_chunk_size(search_packs);
  const auto offsets = zeros<Offsets>("kibu::search::offsets", queries + 1);
  run_kernel(
      "kibu::search::count", packs, KOKKOS_LAMBDA(Index item) {
        const Index first = item * bytes_size;
        LaneCounts counts;
        hits.replay(lanes, item / search_packs, static_cast<int>(item % search_packs),
                    [&](int, std::uint64_t found) { counts.add(found); });
        for (Index k = 0; k < bytes_size && first + k < queries; ++k) {
          offsets(first + k) =
              static_cast<std::size_t>(counts.of(k) + entry_group - 1) / entry_group * entry_group;
        }
      });
  const Index entries = exclusive_scan(offsets);
  const auto indices = large_view<SparseMatrix::index_type>("kibu::search::indices", entries);
  run_kernel(
      "kibu::search::fill", packs, KOKKOS_LAMBDA(Index item) {
        const Index first = item * bytes_size;
        std::size_t next[bytes_size];
        for (Index k = 0; k < bytes_size; ++k) next[k] = offsets(smaller(first + k, queries));
        hits.replay(lanes, item / search_packs, static_cast<int>(item % search_packs),
                    [&](int key, std::uint64_t found) {
                      for (; found != 0; found &= found - 1)
                        indices(next[bytes_size > 1 ? trailing_zeros(found) : 0]++) = key;
                    });
        for (Index k = 0; k < bytes_size; ++k) {
          if (next[k] % entry_group == 0) continue;
          // Read once: clang 23 miscompiles a loop that copies each entry from the one before.
          const int last_key = indices(next[k] - 1);
          for (; next[k] % entry_group != 0; ++next[k]) indices(next[k]) = last_key;
        }
      });
  return with_pattern(offsets, indices, keys);
}

}  // namespace

std::optional<Neighbours> find_neighbours(const NeighbourSearch& wanted) {
  const Region region("kibu::subspace::search");
  constexpr double entry_bytes = sizeof(int) + sizeof(float);
  constexpr double chunk_bytes = (sizeof(int) + 2 * sizeof(std::uint64_t)) * chunk_hits;
  assert(length(wanted.limits) == wanted.keys.size() && wanted.live_queries <= wanted.queries.size());
  NeighbourSearch search = wanted;
  search.max_entries = smaller(search.max_entries, search.max_bytes / entry_bytes);
  const Trie trie = build_trie(search.keys, search.limits);
  const Index batches = (search.live_queries + search_lanes - 1) / search_lanes;
  // Pages that are never touched cost nothing, so the first guess is generous.
  const Index most = batches * (search.keys.size() / chunk_hits + 1);
  const auto affordable = static_cast<Index>(larger(0.0, search.max_bytes) / chunk_bytes / 2);
  Index chunks = smaller(smaller(most, affordable),
                         batches + search.keys.size() * (1 + search.keys.size() / 200000) + 4096);
  for (;;) {
    const Hits hits = walk(search, trie, batches, chunks);
    const WalkTotals totals = to_host(hits.totals).front();
    const auto entries = static_cast<double>(totals.entries);
    const double padding = entry_group * static_cast<double>(search.queries.size());
    const auto held = static_cast<double>(on_host ? totals.chunks : larger(totals.chunks, chunks));
    if (entries > search.max_entries ||
        (entries + padding) * entry_bytes + held * chunk_bytes > search.max_bytes) {
      return std::nullopt;
    }
    if (totals.chunks <= chunks) {
      return Neighbours{assemble(hits, hits.near_lanes, search.queries.size(), search.keys.size()),
                        assemble(hits, hits.far_lanes, search.queries.size(), search.keys.size())};
    }
    chunks = totals.chunks;
  }
}

}  // namespace kibu::solver
