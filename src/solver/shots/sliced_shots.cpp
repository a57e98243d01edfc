#include "solver/shots/sliced_shots.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "core/distributions/distributions.hpp"

namespace kibu::solver {
namespace {

/// One stage of a 64 x 64 transposition, and then the finer ones.
template <int Half>
KOKKOS_FORCEINLINE_FUNCTION void swap_corners(std::uint64_t* square) {
  constexpr std::uint64_t mask = ~std::uint64_t{0} / ((std::uint64_t{1} << Half) + 1);
  KIBU_ROLLED_ON_GPU
  for (int block = 0; block < 64; block += 2 * Half) {
    KIBU_ROLLED_ON_GPU
    for (int k = 0; k < Half; ++k) {
      const std::uint64_t swapped = ((square[block + k] >> Half) ^ square[block + k + Half]) & mask;
      square[block + k] ^= swapped << Half;
      square[block + k + Half] ^= swapped;
    }
  }
  if constexpr (Half > 1) swap_corners<Half / 2>(square);
}

void transpose_words(const PlainStrings& strings, const Ordinals& order, const BitColumns& columns) {
  run_kernel(
      "kibu::shots::slice", Range(0, columns.stride * strings.stride), KOKKOS_LAMBDA(Index item) {
        const Index word = item % columns.stride;
        const Index part = item / columns.stride;
        std::uint64_t square[64];
        KIBU_ROLLED_ON_GPU
        for (Index k = 0; k < 64; ++k)
          square[k] = order(64 * word + k) < 0 ? 0 : strings.at(order(64 * word + k))[part];
        swap_corners<32>(square);
        for (Index bit = 64 * part; bit < smaller<Index>(strings.width, 64 * part + 64); ++bit)
          columns.words(bit * columns.stride + word) = square[bit % 64];
      });
}

/// For each subset of each set, the weight of the shots in which it has odd parity. The single bits of pairs
/// and triples are left out, since they are most of the work and the same in many sets.
struct OddWeights {
  BitColumns columns;
  Kokkos::View<SlicedShots::Run*, Space> runs;
  Kokkos::View<BitSet*, Space> sets;
  Vector odd;
  /// Adjacent GPU threads take adjacent words.
  static constexpr Index lanes = tuning.vector_length;

  template <int Size>
  KOKKOS_INLINE_FUNCTION void count(const BitSet& set, Index lane) const {
    // The subsets of the low bits stay in registers; those of the others take a pass each.
    constexpr int low = Size - (Size > 3 ? Size - 3 : 0);
    for (int high = set.shared_table != set.table ? (1 << (Size - low)) / 2 : 0; high < 1 << (Size - low);
         ++high) {
      double weights[1 << low] = {};
      for (Index number = 0; number < length(runs); ++number) {
        const SlicedShots::Run run = runs(number);
        Index counts[1 << low] = {};
        for (Index word = run.begin + (lane - run.begin % lanes + lanes) % lanes; word < run.end;
             word += lanes) {
          std::uint64_t parities[1 << low] = {};
          KIBU_UNROLL
          for (int k = low; k < Size; ++k)
            parities[0] ^= ((high >> (k - low)) & 1) != 0 ? columns.of(set.bits[k])[word] : 0;
          KIBU_UNROLL
          for (int k = 0; k < low; ++k) {
            const int known = 1 << k;
            KIBU_UNROLL
            for (int subset = 0; subset < known; ++subset)
              parities[subset + known] = parities[subset] ^ columns.of(set.bits[k])[word];
          }
          KIBU_UNROLL
          for (int subset = 0; subset < 1 << low; ++subset) {
            if (Size == 1 || Size > low || (subset & (subset - 1)) != 0)
              counts[subset] += bit_count(parities[subset]);
          }
        }
        KIBU_UNROLL
        for (int subset = 0; subset < 1 << low; ++subset)
          weights[subset] += run.weight * static_cast<double>(counts[subset]);
      }
      for (int subset = 0; subset < 1 << low; ++subset)
        add_to(odd(set.table + (high << low) + subset), on_grid(weights[subset]));
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index item) const {
    const BitSet set = sets(item / lanes);
    switch (set.size) {
      case 1:
        return count<1>(set, item % lanes);
      case 2:
        return count<2>(set, item % lanes);
      case 3:
        return count<3>(set, item % lanes);
      case 4:
        return count<4>(set, item % lanes);
      case 5:
        return count<5>(set, item % lanes);
      default:
        return count<max_counted_bits>(set, item % lanes);
    }
  }
};

/// From the odd weights of all subsets to probabilities, by a Walsh transform.
KOKKOS_INLINE_FUNCTION void to_probabilities(double* table, Index size) {
  for (Index k = 0; k < size; ++k) table[k] = (1 - 2 * table[k]) / static_cast<double>(size);
  for (Index step = 1; step < size; step *= 2) {
    for (Index k = 0; k < size; k = (k + step + 1) & ~step) {
      const double other = table[k + step];
      table[k + step] = table[k] - other;
      table[k] += other;
    }
  }
  for (Index k = 0; k < size; ++k) table[k] = table[k] < 1e-14 ? 0 : table[k];
}

}  // namespace

PlainStrings::PlainStrings(const BitStrings& strings) { assign(strings); }

void PlainStrings::assign(const BitStrings& strings) {
  make_room(words, "kibu::strings", static_cast<Index>(strings.size() * strings.stride()));
  Kokkos::deep_copy(words, HostSpan<const std::uint64_t>(strings.words(0), words.extent(0)));
  stride = larger<Index>(1, static_cast<Index>(strings.stride()));
  width = strings.width();
}

PlainStrings PlainStrings::borrowing(const BitStrings& strings) {
  PlainStrings plain;
  plain.words = borrowed("kibu::strings", strings.words(0), strings.size() * strings.stride());
  plain.stride = larger<Index>(1, static_cast<Index>(strings.stride()));
  plain.width = strings.width();
  return plain;
}

std::vector<int> shuffled_shots(const std::vector<double>& frequencies, double shots) {
  std::vector<int> order;
  const std::vector<Index> copies = allotted(frequencies, std::max(std::round(shots), 1.0));
  for (std::size_t i = 0; i < copies.size(); ++i) order.insert(order.end(), copies[i], static_cast<int>(i));
  RandomStream random(0, 0);
  shuffle(order, random);
  return order;
}

void shuffle(std::vector<int>& values, RandomStream& random) {
  for (std::size_t k = values.size(); k > 1; --k)
    std::swap(values[k - 1], values[static_cast<std::size_t>(random.uniform() * static_cast<double>(k))]);
}

BitColumns::BitColumns(const PlainStrings& strings, std::vector<int> order)
    : stride(static_cast<Index>(order.size() + 63) / 64) {
  order.resize(64 * stride, -1);
  words = uninitialized<Words>("kibu::shots::columns", stride * strings.width);
  transpose_words(strings, borrowed("kibu::shots::order", order.data(), order.size()), *this);
}

SlicedShots::SlicedShots(const PlainStrings& strings, const std::vector<double>& frequencies) {
  std::unordered_map<double, std::size_t> number_of;
  const auto for_each_stretch = [&](auto visit) {
    for (std::size_t begin = 0, end = 1; begin < frequencies.size(); begin = end++) {
      while (end < frequencies.size() && frequencies[end] == frequencies[begin]) ++end;
      if (frequencies[begin] > 0)
        visit(number_of.try_emplace(frequencies[begin], number_of.size()).first->second, begin, end);
    }
  };
  std::vector<Run> runs;
  for_each_stretch([&](std::size_t number, std::size_t begin, std::size_t end) {
    if (number == runs.size()) runs.push_back({0, 0, frequencies[begin]});
    runs[number].end += static_cast<Index>(end - begin);
  });
  std::vector<Index> next;
  Index words = 0;
  for (Run& run : runs) {
    next.push_back(64 * words);
    run = {words, words + (run.end + 63) / 64, run.weight};
    words = run.end;
  }
  std::vector<int> order(64 * words, -1);
  for_each_stretch([&](std::size_t number, std::size_t begin, std::size_t end) {
    std::iota(order.begin() + next[number], order.begin() + next[number] + static_cast<Index>(end - begin),
              static_cast<int>(begin));
    next[number] += static_cast<Index>(end - begin);
  });
  columns_ = BitColumns(strings, std::move(order));
  runs_ = to_device("kibu::shots::runs", runs);

  std::vector<BitSet> singles(strings.width);
  for (int bit = 0; bit < strings.width; ++bit) singles[bit].add(bit);
  ones_ = odd_weights(singles).values;
}

SetTables SlicedShots::odd_weights(std::vector<BitSet>& sets) const {
  Index size = 0;
  const BitSet* before = nullptr;
  for (BitSet& set : sets) {
    const bool follows = before != nullptr && before->size == set.size &&
                         std::equal(set.bits, set.bits + std::max(set.size - 1, 0), before->bits);
    set.table = size;
    set.shared_table = follows ? before->shared_table : size;
    size += Index{1} << set.size;
    before = &set;
  }
  const OddWeights kernel{columns_, runs_, borrowed("kibu::shots::sets", sets.data(), sets.size()),
                          zeros<Vector>("kibu::shots::odd", size)};
  run_kernel("kibu::shots::marginals", DynamicRange(0, length(kernel.sets) * OddWeights::lanes), kernel);
  return {kernel.sets, kernel.odd};
}

SetTables SlicedShots::tables_of(std::vector<BitSet>& sets) const {
  const SetTables odd = odd_weights(sets);
  const Vector ones = ones_;
  const auto tables = uninitialized<Vector>("kibu::shots::tables", length(odd.values));
  for_runs(
      "kibu::shots::tables", length(odd.sets), KOKKOS_LAMBDA(Index begin, Index end) {
        for (Index number = begin; number < end; ++number) {
          const BitSet& set = odd.sets(number);
          const Index cells = Index{1} << set.size;
          double* table = &tables(set.table);
          for (Index k = 0; k < cells; ++k)
            table[k] = odd.values((2 * k < cells ? set.shared_table : set.table) + k);
          for (int k = 0; k < set.size; ++k) table[Index{1} << k] = ones(2 * set.bits[k] + 1);
          to_probabilities(table, cells);
        }
      });
  return {odd.sets, tables};
}

}  // namespace kibu::solver
