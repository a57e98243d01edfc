#include "solver/subspace/running_sums.hpp"

#include "solver/device/scratch.hpp"
#include "solver/device/simd.hpp"

namespace kibu::solver {
namespace {

/// A team takes a group of targets as its lanes, and tabulates each digit's factor for all of them. A source
/// then costs one table row for each digit.
struct ProductKernel {
  static constexpr Index lanes = tuning.sum_lanes;
  /// A CPU thread keeps several independent products going, to hide the latency of a multiplication.
  static constexpr Index packs = lanes / pack_size / tuning.vector_length;

  RunningSum sum;
  Vector factors;
  Vector sums;
  Index slices = 1;

  KOKKOS_INLINE_FUNCTION Index table_rows() const {
    return Index{sum.targets.digits} << sum.targets.digit_bits;
  }

  KOKKOS_INLINE_FUNCTION void fill_table(const Team& team, Index first, double* table) const {
    const Keys& targets = sum.targets;
    const Index values = targets.digit_values();
    const Index last = length(sums) - 1;
    Kokkos::parallel_for(Kokkos::TeamThreadRange(team, targets.digits), [&](int digit) {
      Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, static_cast<int>(lanes)), [&](int lane) {
        const Index own = targets.digit(targets.key(smaller(first + lane, last)), digit);
        for (Index other = 0; other < values; ++other) {
          const Index entry = sum.transposed ? other * values + own : own * values + other;
          table[(digit * values + other) * lanes + lane] = factors(digit * values * values + entry);
        }
      });
    });
    team.team_barrier();
  }

  KOKKOS_INLINE_FUNCTION void add_sources(const double* table, Index first, Share share) const {
    const Keys& sources = sum.sources;
    const int bits = sources.digit_bits;
    double buffer[packs * pack_size];
    for (Index lane = 0; lane < packs * pack_size; ++lane) {
      buffer[lane] = first + lane < length(sum.cutoffs) ? sum.cutoffs(first + lane) : 1e308;
    }
    Pack totals[packs] = {};
    for (Index source = share.first; source < share.end; source += share.step) {
      if (sum.weights(source) == 0) continue;
      Pack terms[packs];
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) terms[pack] = splat(sum.weights(source));
      const double* rows = table;
      for (int word = 0, left = sources.digits * bits; left > 0; ++word) {
        std::uint64_t rest = sources.key(source)[word];
        for (const int stop = larger(left - 64, 0); left > stop;
             left -= bits, rest <<= bits, rows += lanes << bits) {
          const double* row = rows + (rest >> (64 - bits)) * lanes;
          KIBU_UNROLL
          for (Index pack = 0; pack < packs; ++pack) terms[pack] *= load(row + pack * pack_size);
        }
      }
      KIBU_UNROLL
      for (Index pack = 0; pack < packs; ++pack) {
        totals[pack] += terms[pack] < load(buffer + pack * pack_size) ? terms[pack] : Pack{};
      }
    }
    KIBU_UNROLL
    for (Index pack = 0; pack < packs; ++pack) store(buffer + pack * pack_size, totals[pack]);
    for (Index lane = 0; lane < packs * pack_size && first + lane < length(sums); ++lane) {
      Kokkos::atomic_add(&sums(first + lane), buffer[lane]);
    }
  }

  KOKKOS_INLINE_FUNCTION void run(const Team& team, int item, double* table) const {
    const Index first = item / slices * lanes;
    fill_table(team, first, table);
    const Index each = (length(sum.weights) + slices - 1) / slices;
    const Index begin = item % slices * each;
    const Share share{begin + team.team_rank(), smaller(begin + each, length(sum.weights)), team.team_size()};
    Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, int{tuning.vector_length}), [&](int lane) {
      const Index offset = lane * packs * pack_size;
      add_sources(table + offset, first + offset, share);
    });
  }
};

/// Below Kokkos' limit of about 20 MB on a team's second level of scratch memory.
constexpr std::size_t largest_tables = std::size_t{16} << 20;
/// Each slice fills the tables again, which this many sources repay.
constexpr Index fewest_sources_in_slice = 1024;

/// For tables beyond Kokkos' limit on scratch memory: thousands of bits with blocks of more than four qubits.
void sum_products_without_tables(const Vector& factors, const RunningSum& sum, const Vector& sums) {
  fill(sums, 0.0);
  add_over_sources(
      "kibu::sums::direct", length(sum.weights), sums, KOKKOS_LAMBDA(Index target, Index source) {
        const Index values = sum.targets.digit_values();
        double term = sum.weights(source);
        for (int digit = 0; digit < sum.targets.digits; ++digit) {
          const Index own = sum.targets.digit(sum.targets.key(target), digit);
          const Index other = sum.sources.digit(sum.sources.key(source), digit);
          term *= factors(digit * values * values +
                          (sum.transposed ? other * values + own : own * values + other));
        }
        return length(sum.cutoffs) == 0 || term < sum.cutoffs(target) ? term : 0;
      });
}

}  // namespace

void sum_products(const Vector& factors, const RunningSum& sum, const Vector& sums, Vector* tables) {
  if (length(sums) == 0) return;
  ProductKernel kernel{sum, factors, sums};
  const std::size_t scratch = kernel.table_rows() * ProductKernel::lanes * sizeof(double);
  if (scratch > largest_tables) return sum_products_without_tables(factors, sum, sums);
  const int threads = tuning.team_threads;
  const Index groups = (length(sums) + ProductKernel::lanes - 1) / ProductKernel::lanes;
  kernel.slices = larger<Index>(1, smaller(resident_teams(threads, tuning.vector_length) / groups,
                                           length(sum.weights) / fewest_sources_in_slice));
  if (sum.repeatable && on_host) kernel.slices = 1;
  fill(sums, 0.0);
  Vector unkept;
  run_with_memory<BoundedTeams>("kibu::sums::products", static_cast<int>(groups * kernel.slices), threads,
                                scratch, kernel, tables != nullptr ? *tables : unkept);
}

void sum_exponentials(const DigitResponse& response, const Vector& row_offsets, const RunningSum& sum,
                      const Vector& sums, const Vector& target_logs) {
  fill(sums, 0.0);
  add_over_sources(
      "kibu::sums::exponentials", length(sum.weights), sums, KOKKOS_LAMBDA(Index target, Index source) {
        if (sum.weights(source) == 0) return 0.0;
        const std::uint64_t* own = sum.targets.key(target);
        const std::uint64_t* other = sum.sources.key(source);
        const double entry = sum.transposed
                                 ? response.log_entry(sum.targets, other, own) - row_offsets(source)
                                 : response.log_entry(sum.targets, own, other) - row_offsets(target);
        const double term =
            sum.weights(source) * kokkos::exp(entry + (length(target_logs) > 0 ? target_logs(target) : 0.0));
        return length(sum.cutoffs) == 0 || term < sum.cutoffs(target) ? term : 0;
      });
}

void find_largest_entries(const DigitResponse& response, const Keys& rows, const Keys& columns,
                          const Vector& logs, const Indices& places) {
  const Index count = columns.size();
  run_kernel(
      "kibu::sums::largest", over(logs), KOKKOS_LAMBDA(Index i) {
        logs(i) = log_of_zero;
        places(i) = -1;
        for (Index j = 0; j < count; ++j) {
          const double entry = response.log_entry(rows, rows.key(i), columns.key(j));
          if (entry <= logs(i)) continue;
          logs(i) = entry;
          places(i) = j;
        }
      });
}

}  // namespace kibu::solver
