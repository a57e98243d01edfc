// Terms on a few bits come from their marginals. Wider ones, and the squares of sums, take a pass over the
// strings.
#include <numeric>

#include <KokkosBlas3_gemm.hpp>

#include "solver/device/simd.hpp"
#include "solver/session/sessions.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {
namespace {

using boundary::Moments;
using boundary::TermSums;

/// Stands in for a factor of zero, so that dividing by it still gives the product of the others.
constexpr double almost_zero = 1e-100;

KOKKOS_FORCEINLINE_FUNCTION double not_zero(double value) { return value == 0 ? almost_zero : value; }

/// A thread takes so many strings in turn together, which a CPU multiplies side by side.
constexpr Index run_length = on_host ? 64 : 1;

struct DeviceTerms {
  DeviceTerms(const PlainStrings& strings, const std::vector<double>& frequencies, const TermSums& sums)
      : strings(strings),
        frequencies(borrowed("kibu::moments::frequencies", frequencies.data(), frequencies.size())),
        factors(to_device("kibu::moments::factors", sums.factors)),
        bits(to_device("kibu::moments::bits", sums.bits)),
        values(to_device("kibu::moments::values", sums.values)),
        uses(to_device("kibu::moments::uses", sums.uses)),
        term_starts(to_device("kibu::moments::terms", sums.term_starts)) {}

  PlainStrings strings;
  Vector frequencies;
  Kokkos::View<TermSums::Factor*, Space> factors;
  Ordinals bits;
  Vector values;
  Ordinals uses;
  Ordinals term_starts;

  KOKKOS_FORCEINLINE_FUNCTION void multiply(const TermSums::Factor& factor, const std::uint8_t* readings,
                                            double* products) const {
    const double* own = &values(factor.first_value);
    if (factor.bits > 1) {
      for (Index k = 0; k < run_length; ++k) products[k] *= not_zero(own[readings[k]]);
      return;
    }
    const double at_zero = not_zero(own[0]);
    const double at_one = not_zero(own[1]);
    for (Index k = 0; k < run_length; ++k) {
      const double one = readings[k];
      products[k] *= one * at_one + (1 - one) * at_zero;
    }
  }
};

/// A CPU cuts the strings into this many interleaved slices, whatever the threads, so that sums repeat
/// exactly.
constexpr Index string_slices = on_host ? 8 : 1;
/// For a GPU's values of terms or sums at a piece of the strings.
constexpr Index most_piece_values = Index{1} << 23;

void add_from_marginal(const TermSums& sums, int term, const double* marginal, int size, Moments& moments) {
  const int first = sums.term_starts[term];
  const int count = sums.term_starts[term + 1] - first;
  for (int state = 0; state < 1 << size; ++state) {
    int readings[max_counted_bits];
    double values[max_counted_bits];
    double product = 1;
    for (int k = 0, shift = 0; k < count; ++k) {
      const TermSums::Factor& factor = sums.factors[sums.uses[first + k]];
      readings[k] = (state >> shift) & ((1 << factor.bits) - 1);
      product *= values[k] = sums.values[factor.first_value + readings[k]];
      shift += factor.bits;
    }
    moments.means[term] += marginal[state] * product;
    moments.squares[term] += marginal[state] * product * product;
    for (int k = 0; k < count; ++k) {
      double others = marginal[state];
      for (int other = 0; other < count; ++other) others *= other == k ? 1 : values[other];
      moments.slopes[moments.slope_starts[first + k] + readings[k]] += others;
    }
  }
}

/// Where a wide term's sums lie, from its start.
struct WideSums {
  static constexpr Index mean = 0;
  static constexpr Index square = 1;
  /// The mean by each reading of each factor.
  static constexpr Index by_reading = 2;
};

/// Each factor's reading in a piece of the strings, which all terms with that factor share.
struct Readings {
  static_assert(max_block_qubits <= 8);
  static constexpr Index most_bytes = Index{1} << 24;

  Kokkos::View<std::uint8_t*, Space> values;
  Index first = 0;
  Index count = 0;

  static Readings for_pieces_of(Index strings, Index factors) {
    return {uninitialized<decltype(values)>("kibu::moments::readings", factors * (strings + 2 * run_length)),
            0, strings};
  }

  KOKKOS_FORCEINLINE_FUNCTION Index runs() const { return (count + run_length - 1) / run_length; }
  /// An odd number of runs keeps the factors from competing for the same lines of the cache.
  KOKKOS_FORCEINLINE_FUNCTION std::uint8_t* of_run(Index factor, Index number) const {
    return &values((factor * (runs() | 1) + number) * run_length);
  }
};

/// The last string stands in for those beyond it.
KOKKOS_INLINE_FUNCTION void read_run(const DeviceTerms& data, Index first, const Readings& readings,
                                     Index number) {
  const Index last = length(data.frequencies) - 1;
  // Factors mostly come in the order of their bits, so one word of each string serves many.
  std::uint32_t words[run_length] = {};
  int held = -1;
  for (Index factor = 0; factor < length(data.factors); ++factor) {
    std::uint32_t found[run_length] = {};
    for (int place = 0; place < data.factors(factor).bits; ++place) {
      const int bit = data.bits(data.factors(factor).first_bit + place);
      for (Index k = 0; held != bit / 32 && k < run_length; ++k)
        words[k] =
            static_cast<std::uint32_t>(data.strings.at(smaller(first + k, last))[bit / 64] >> (bit & 32));
      held = bit / 32;
      for (Index k = 0; k < run_length; ++k) found[k] |= (words[k] >> (bit % 32) & 1U) << place;
    }
    std::uint8_t* own = readings.of_run(factor, number);
    for (Index k = 0; k < run_length; ++k) own[k] = static_cast<std::uint8_t>(found[k]);
  }
}

void read_factors(const DeviceTerms& data, const Readings& readings) {
  run_kernel(
      "kibu::moments::readings", Range(0, readings.runs()), KOKKOS_LAMBDA(Index number) {
        read_run(data, readings.first + number * run_length, readings, number);
      });
}

KOKKOS_FORCEINLINE_FUNCTION void add_by_reading(int bits, const std::uint8_t* readings, const double* weights,
                                                double* sums) {
  if (bits > 1) {
    for (Index k = 0; k < run_length; ++k) sums[readings[k]] += weights[k];
    return;
  }
  constexpr Index lanes = on_host ? 16 : 1;
  double of_zeros[lanes] = {};
  double of_ones[lanes] = {};
  for (Index first = 0; first < run_length; first += lanes) {
    for (Index k = 0; k < lanes; ++k) {
      const double if_one = weights[first + k] * readings[first + k];
      of_ones[k] += if_one;
      of_zeros[k] += weights[first + k] - if_one;
    }
  }
  double zeros = 0;
  double ones = 0;
  for (Index k = 0; k < lanes; ++k) {
    zeros += of_zeros[k];
    ones += of_ones[k];
  }
  sums[0] += zeros;
  sums[1] += ones;
}

/// For a CPU. Each slice of the strings adds to its own copy of the sums.
void sum_wide_terms(const DeviceTerms& data, const Readings& readings, const Ordinals& wide,
                    const Indices& starts, const PartialSums& partial) {
  run_kernel(
      "kibu::moments::wide", DynamicRange(0, length(wide) * string_slices).set_chunk_size(1),
      KOKKOS_LAMBDA(Index item) {
        const int term = wide(item / string_slices);
        double* row = partial.of(static_cast<int>(item % string_slices)) + starts(item / string_slices);
        for (Index number = item % string_slices; number < readings.runs(); number += string_slices) {
          double weights[run_length];
          for (double& weight : weights) weight = 1;
          for (int use = data.term_starts(term); use < data.term_starts(term + 1); ++use)
            data.multiply(data.factors(data.uses(use)), readings.of_run(data.uses(use), number), weights);
          for (Index k = 0, i = number * run_length; k < run_length; ++k, ++i) {
            const double product = weights[k];
            weights[k] = i < readings.count ? data.frequencies(readings.first + i) * product : 0;
            row[WideSums::mean] += weights[k];
            row[WideSums::square] += weights[k] * product;
          }
          double* by_reading = row + WideSums::by_reading;
          for (int use = data.term_starts(term); use < data.term_starts(term + 1); ++use) {
            const int bits = data.factors(data.uses(use)).bits;
            add_by_reading(bits, readings.of_run(data.uses(use), number), weights, by_reading);
            by_reading += Index{1} << bits;
          }
        }
      });
}

/// What one of a wide term's sums adds up: with a `factor`, only the strings in which that has this reading.
struct WideSum {
  int term;
  int factor;
  int reading;
  bool squares;
};

/// In the order of `WideSums`.
Kokkos::View<WideSum*, Space> sums_of_terms(const TermSums& sums, const std::vector<int>& wide) {
  std::vector<WideSum> all;
  for (int number = 0; number < static_cast<int>(wide.size()); ++number) {
    all.insert(all.end(), {{number, -1, 0, false}, {number, -1, 0, true}});
    for (int use = sums.term_starts[wide[number]]; use < sums.term_starts[wide[number] + 1]; ++use) {
      for (int reading = 0; reading < 1 << sums.factors[sums.uses[use]].bits; ++reading)
        all.push_back({number, sums.uses[use], reading, false});
    }
  }
  return to_device("kibu::moments::wide_sums", all);
}

/// For a GPU. A thread finds one term's value at one string, and then a team adds up each sum.
void reduce_wide_terms(const DeviceTerms& data, const Readings& readings, const Ordinals& wide,
                       const Kokkos::View<WideSum*, Space>& wanted, const Vector& values,
                       const Vector& totals) {
  run_kernel(
      "kibu::moments::values", Range(0, length(wide) * readings.count), KOKKOS_LAMBDA(Index item) {
        const int term = wide(item / readings.count);
        double product = 1;
        for (int use = data.term_starts(term); use < data.term_starts(term + 1); ++use) {
          const int factor = data.uses(use);
          product *= not_zero(data.values(data.factors(factor).first_value +
                                          *readings.of_run(factor, item % readings.count)));
        }
        values(item) = product;
      });
  add_over_sources(
      "kibu::moments::wide", readings.count, totals, KOKKOS_LAMBDA(Index number, Index i) {
        const WideSum sum = wanted(number);
        if (sum.factor >= 0 && *readings.of_run(sum.factor, i) != sum.reading) return 0.0;
        const double value = values(sum.term * readings.count + i);
        return data.frequencies(readings.first + i) * value * (sum.squares ? value : 1);
      });
}

std::vector<double> totals_of_wide_terms(const DeviceTerms& data, const TermSums& sums,
                                         const std::vector<int>& wide, const std::vector<Index>& starts,
                                         boundary::Monitor& monitor) {
  const Ordinals listed = to_device("kibu::moments::wide", wide);
  const auto totals = zeros<Vector>("kibu::moments::wide_sums", starts.back());
  const Index strings = length(data.frequencies);
  const Index piece = smaller(
      smaller(strings, (Readings::most_bytes / length(data.factors) / string_slices + 1) * string_slices),
      on_host ? strings : most_piece_values / length(listed) + 1);
  Readings readings = Readings::for_pieces_of(piece, length(data.factors));
  const auto for_pieces = [&](const auto& add) {
    for (; readings.first < strings; readings.first += piece) {
      monitor.check();
      readings.count = smaller(piece, strings - readings.first);
      read_factors(data, readings);
      add();
    }
  };
  if (on_host) {
    const PartialSums partial(string_slices, starts.back());
    const Indices listed_starts = to_device("kibu::moments::starts", starts);
    for_pieces([&] { sum_wide_terms(data, readings, listed, listed_starts, partial); });
    partial.collect(totals);
  } else {
    const Kokkos::View<WideSum*, Space> wanted = sums_of_terms(sums, wide);
    const auto values = uninitialized<Vector>("kibu::moments::values", length(listed) * piece);
    for_pieces([&] { reduce_wide_terms(data, readings, listed, wanted, values, totals); });
  }
  return to_host(totals);
}

void add_wide_terms(const DeviceTerms& data, const TermSums& sums, const std::vector<int>& wide,
                    Moments& moments, boundary::Monitor& monitor) {
  const auto first_slope = [&](int term) { return moments.slope_starts[sums.term_starts[term]]; };
  std::vector<Index> starts{0};
  for (const int term : wide)
    starts.push_back(starts.back() + WideSums::by_reading + first_slope(term + 1) - first_slope(term));
  const std::vector<double> totals = totals_of_wide_terms(data, sums, wide, starts, monitor);
  for (std::size_t number = 0; number < wide.size(); ++number) {
    const int term = wide[number];
    const double* row = &totals[starts[number]];
    moments.means[term] = std::abs(row[WideSums::mean]) < 1e-80 ? 0 : row[WideSums::mean];
    moments.squares[term] = row[WideSums::square];
    for (int use = sums.term_starts[term]; use < sums.term_starts[term + 1]; ++use) {
      const TermSums::Factor& factor = sums.factors[sums.uses[use]];
      for (int reading = 0; reading < 1 << factor.bits; ++reading) {
        const double value = sums.values[factor.first_value + reading];
        const int slope = moments.slope_starts[use] + reading;
        moments.slopes[slope] = row[WideSums::by_reading + slope - first_slope(term)] / not_zero(value);
      }
    }
  }
}

/// The listed sums at a piece of the strings, times the root of each frequency.
struct SumValues {
  /// What suits a CPU's cache. A GPU takes as many strings as it has room for.
  static constexpr Index smallest_piece = 4096;
  /// A piece is filled with zeros up to a multiple of this.
  static constexpr Index whole = 128;

  Index piece;
  DeviceTerms data;
  Vector weights;
  Ordinals sum_starts;
  Ordinals listed;
  Readings readings;
  Vector sum_values;
  Index first = 0;

  KOKKOS_INLINE_FUNCTION void operator()(Index item) const {
    const Index begin = item * run_length;
    const Index last = length(data.frequencies) - 1;
    read_run(data, first + begin, readings, item);
    for (Index number = 0; number < length(listed); ++number) {
      double total[run_length] = {};
      for (int term = sum_starts(listed(number)); term < sum_starts(listed(number) + 1); ++term) {
        double product[run_length];
        for (Index k = 0; k < run_length; ++k) product[k] = weights(term);
        for (int use = data.term_starts(term); use < data.term_starts(term + 1); ++use)
          data.multiply(data.factors(data.uses(use)), readings.of_run(data.uses(use), item), product);
        for (Index k = 0; k < run_length; ++k) total[k] += product[k];
      }
      for (Index k = 0; k < run_length; ++k) {
        const Index i = first + begin + k;
        sum_values(number * piece + begin + k) = i <= last ? total[k] * ::sqrt(data.frequencies(i)) : 0;
      }
    }
  }
};

/// Adds the dot product of each row with itself.
void add_squares(const Vector& rows, Index piece, Index used, const Vector& squares) {
  add_over_sources(
      "kibu::moments::squares", used, squares,
      KOKKOS_LAMBDA(Index row, Index i) { return rows(row * piece + i) * rows(row * piece + i); });
}

struct RowProducts {
  Vector rows;
  Index piece;
  Index count;

  KOKKOS_INLINE_FUNCTION double operator()(Index pair, Index i) const {
    const Index a = pair / count;
    const Index b = pair % count;
    return b <= a ? rows(a * piece + i) * rows(b * piece + i) : 0;
  }
};

/// A team of Kokkos Kernels' product takes so many entries, so a small matrix leaves most of a GPU idle.
constexpr Index gemm_team_entries = Index{24} * 64;

/// A template, so that only a GPU's module compiles the product.
template <class Rows>
void add_gram_matrix(const Rows& rows, Index piece, const Rows& products) {
  using Matrix = Kokkos::View<double**, Kokkos::LayoutLeft, Space, Kokkos::MemoryUnmanaged>;
  const Index count = length(rows) / piece;
  const Matrix columns(rows.data(), piece, count);
  KokkosBlas::gemm("T", "N", 1.0, columns, columns, 1.0, Matrix(products.data(), count, count));
}

/// The same for every two rows, or at least for those on and below the diagonal.
void add_dot_products(const Vector& rows, Index piece, Index used, const Vector& products) {
  const Index count = length(rows) / piece;
  if constexpr (on_host) {
    // Without a BLAS behind it, Kokkos Kernels' product takes several times as long on a CPU.
    run_kernel(
        "kibu::moments::products", DynamicRange(0, length(products)), KOKKOS_LAMBDA(Index item) {
          constexpr int lanes = 8;
          const Index a = item / count;
          const Index b = item % count;
          if (b <= a)
            products(item) = plus_dot<lanes>(products(item), &rows(a * piece), &rows(b * piece), used);
        });
  } else if (count * count >= gemm_team_entries * resident_teams(1024)) {
    add_gram_matrix(rows, piece, products);
  } else {
    add_over_sources("kibu::moments::products", used, products, RowProducts{rows, piece, count});
  }
}

std::vector<double> products_of(const DeviceTerms& data, const TermSums& sums, const std::vector<int>& listed,
                                boundary::Monitor& monitor) {
  const auto count = static_cast<Index>(listed.size());
  const Index strings = length(data.frequencies);
  const auto whole = [](Index size) {
    return (size + SumValues::whole - 1) / SumValues::whole * SumValues::whole;
  };
  const Index roomy = on_host ? 0 : most_piece_values / (count + length(data.factors) / 8);
  const Index piece = whole(smaller(strings, larger(roomy, Index{SumValues::smallest_piece})));
  SumValues kernel{piece,
                   data,
                   to_device("kibu::moments::weights", sums.weights),
                   to_device("kibu::moments::sums", sums.sum_starts),
                   to_device("kibu::moments::listed", listed),
                   Readings::for_pieces_of(piece, length(data.factors)),
                   uninitialized<Vector>("kibu::moments::sum_values", count * piece)};
  const auto products = zeros<Vector>("kibu::moments::products", sums.wants_products ? count * count : count);
  for (; kernel.first < strings; kernel.first += piece) {
    monitor.check();
    const Index used = on_host ? smaller(piece, whole(strings - kernel.first)) : piece;
    run_kernel("kibu::moments::sums", Range(0, used / run_length), kernel);
    (sums.wants_products ? add_dot_products : add_squares)(kernel.sum_values, piece, used, products);
  }
  std::vector<double> found = to_host(products);
  for (Index k = 0; sums.wants_products && k < count * count; ++k) {
    if (k % count > k / count) found[k] = found[k % count * count + k / count];
  }
  return found;
}

}  // namespace

Moments moments_of(const BitStrings& observed, const std::vector<double>& frequencies, const TermSums& sums,
                   boundary::Monitor& monitor) {
  const Region region("kibu::moments");
  Moments moments{std::vector<double>(sums.terms()), std::vector<double>(sums.terms()), {}, {0}, {}};
  for (const int use : sums.uses)
    moments.slope_starts.push_back(moments.slope_starts.back() + (1 << sums.factors[use].bits));
  moments.slopes.resize(moments.slope_starts.back());

  std::vector<BitSet> sets;
  sets.reserve(sums.terms());
  std::vector<int> narrow;
  std::vector<int> wide;
  for (int term = 0; term < sums.terms(); ++term) {
    BitSet set;
    int size = 0;
    for (int use = sums.term_starts[term]; use < sums.term_starts[term + 1]; ++use) {
      const TermSums::Factor& factor = sums.factors[sums.uses[use]];
      size += factor.bits;
      for (int k = 0; k < factor.bits && size <= max_counted_bits; ++k)
        set.add(sums.bits[factor.first_bit + k]);
    }
    (size <= max_counted_bits ? narrow : wide).push_back(term);
    if (size <= max_counted_bits) sets.push_back(set);
  }
  const auto strings = PlainStrings::borrowing(observed);
  if (!sets.empty()) {
    const std::vector<double> tables = SlicedShots(strings, frequencies).marginals(sets);
    for (std::size_t k = 0; k < sets.size(); ++k)
      add_from_marginal(sums, narrow[k], &tables[sets[k].table], sets[k].size, moments);
  }

  std::vector<int> listed;
  moments.products.resize(sums.sums());
  for (int sum = 0; sum < sums.sums(); ++sum) {
    if (sums.wants_products || sums.sum_starts[sum + 1] > sums.sum_starts[sum] + 1) listed.push_back(sum);
  }
  std::vector<double> products;
  if (!wide.empty() || !listed.empty()) {
    const DeviceTerms data(strings, frequencies, sums);
    if (!wide.empty()) add_wide_terms(data, sums, wide, moments, monitor);
    if (!listed.empty()) products = products_of(data, sums, listed, monitor);
  }
  for (int sum = 0; sum < sums.sums(); ++sum) {
    const int term = sums.sum_starts[sum];
    if (term < sums.sum_starts[sum + 1])
      moments.products[sum] = sums.weights[term] * sums.weights[term] * moments.squares[term];
  }
  for (std::size_t k = 0; k < listed.size(); ++k) moments.products[listed[k]] = products[k];
  if (sums.wants_products) moments.products = std::move(products);
  return moments;
}

}  // namespace kibu::solver
