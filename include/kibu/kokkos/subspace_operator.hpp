#pragma once

// The matrix-free reduced sums of Srinivasan, Pokharel, Quiroz and Boots (arXiv:2210.12284). For K observed
// and M tracked strings of n bits, each product recomputes every entry, in O(K M n) time and O((K + M) n)
// memory:
//
//     R[i][j] = exp(sum over blocks b of log R_b[i's bits][j's bits] - scale(i))
//
// scale(i) makes each row's largest entry 1, so that thousands of bits do not underflow.

#include <numeric>

#include "kibu/bit_strings.hpp"
#include "kibu/communicator.hpp"
#include "kibu/kokkos/blocks.hpp"
#include "kibu/kokkos/operator.hpp"

namespace kibu::kokkos {
namespace detail {

inline BitStrings sorted_distinct(const BitStrings& strings) {
  std::vector<std::size_t> order(strings.size());
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::sort(order.begin(), order.end(),
            [&](std::size_t a, std::size_t b) { return strings.compare(a, strings, b) < 0; });
  BitStrings distinct(strings.width());
  for (const std::size_t i : order) {
    if (distinct.empty() || distinct.compare(distinct.size() - 1, strings, i) != 0)
      distinct.append(strings, i);
  }
  return distinct;
}

/// Stands for log 0. It stays finite when added once for each of `max_width` bits.
inline constexpr double impossible = -1e300;

/// log R[i][j] from the two strings, each of which is held as one byte, or digit, for each block.
struct LogEntries {
  struct Table {
    Index offset;
    Index states;
  };
  Kokkos::View<Table*, Space> tables;
  Vector logs;
  Kokkos::View<std::uint8_t*, Space> row_digits;
  Kokkos::View<std::uint8_t*, Space> column_digits;

  KOKKOS_FORCEINLINE_FUNCTION double operator()(Index i, Index j) const {
    const Index digits = length(tables);
    double sum = 0;
    for (Index d = 0; d < digits; ++d)
      sum += logs(tables(d).offset + row_digits(i * digits + d) * tables(d).states +
                  column_digits(j * digits + d));
    return sum;
  }
};

/// For each row, the logarithm of its largest entry, and that column or -1.
inline void find_row_maxima(const LogEntries& entries, Index columns, const Vector& logs,
                            const Indices& places) {
  run_kernel(
      "kibu::subspace::maxima", over(logs), KOKKOS_LAMBDA(Index i) {
        double largest = impossible;
        places(i) = -1;
        for (Index j = 0; j < columns; ++j) {
          const double entry = entries(i, j);
          if (entry <= largest) continue;
          largest = entry;
          places(i) = j;
        }
        logs(i) = largest;
      });
}

/// y = R x, or R^T x. A team sums each entry of y.
inline void sum_entries(const LogEntries& entries, const Vector& scales, bool transposed, const Vector& x,
                        const Vector& y) {
  if (length(y) == 0) return;
  const Region region("kibu::subspace");
  run_kernel(
      "kibu::subspace::sums", Teams(static_cast<int>(length(y)), on_host ? 1 : warp_lanes),
      KOKKOS_LAMBDA(const Team& team) {
        const Index target = team.league_rank();
        double sum = 0;
        for (Index source = team.team_rank(); source < length(x); source += team.team_size()) {
          if (x(source) == 0) continue;
          const Index i = transposed ? source : target;
          sum += x(source) * exp(entries(i, transposed ? target : source) - scales(i));
        }
        if (team.team_size() > 1) team_reduce(team, Kokkos::Sum<double>(sum));
        if (team.team_rank() == 0) y(target) = sum;
      });
}

}  // namespace detail

/// All strings within `distance` flips of any of the centres, in ascending order.
inline BitStrings hamming_ball(const BitStrings& centres, int distance) {
  if (distance < 0) throw InputError("the distance must not be negative");
  BitStrings ball = detail::sorted_distinct(centres);
  for (int reached = 0; reached < smaller(distance, centres.width()); ++reached) {
    BitStrings grown = ball;
    for (std::size_t i = 0; i < ball.size(); ++i) {
      for (int bit = 0; bit < ball.width(); ++bit) {
        grown.append(ball, i);
        grown.flip(grown.size() - 1, bit);
      }
    }
    ball = detail::sorted_distinct(grown);
  }
  return ball;
}

/// The response of qubits, alone or in blocks with crosstalk, with a row for each observed string and a
/// column for each tracked one. Bit k of a string is qubit k. A block whose columns sum to less than 1 loses
/// events. The products are those of the scaled rows; see `log_row_scales`.
class SubspaceOperator final : public ProductOperator {
 public:
  /// Several ranks construct it together, with the same observed strings and each its own tracked ones.
  SubspaceOperator(const std::vector<Block>& blocks, const BitStrings& observed, const BitStrings& tracked,
                   const Communicator& ranks = Communicator::single())
      : ProductOperator(static_cast<Index>(observed.size()), static_cast<Index>(tracked.size()),
                        RowsFor::observed_outcomes) {
    const int width = detail::checked_width(blocks);
    for (const BitStrings* strings : {&observed, &tracked}) {
      if (strings->empty() || strings->width() == width) continue;
      throw InputError(std::string(strings == &observed ? "the observed" : "the tracked") + " strings have " +
                       std::to_string(strings->width()) + " bits, but the blocks have " +
                       std::to_string(width) + " qubits");
    }
    const std::vector<Block> digits = merged(blocks);
    tabulate(digits);
    entries_.row_digits = digits_of(digits, observed);
    entries_.column_digits = digits_of(digits, tracked);
    scale_rows(ranks);
    if (detail::loses_events(blocks)) efficiencies_ = efficiencies_of(digits, tracked);
  }

  void predict(const Vector& theta, const Vector& q) override {
    check_lengths(q, theta);
    detail::sum_entries(entries_, scales_, false, theta, q);
  }
  void back_project(const Vector& ratio, const Vector& g) override {
    check_lengths(ratio, g);
    detail::sum_entries(entries_, scales_, true, ratio, g);
  }
  Vector log_row_scales() const override { return scales_; }
  Indices likeliest_columns() const override { return likeliest_columns_; }
  Vector efficiencies() const override { return efficiencies_; }

 private:
  /// Small blocks are joined up to this size, which takes a quarter of the look-ups for tables of 2 KiB.
  static constexpr int digit_bits = 4;
  static_assert(max_block_qubits <= 8, "a digit is one byte");

  static std::vector<Block> merged(const std::vector<Block>& blocks) {
    std::vector<Block> digits;
    for (const Block& block : blocks) {
      if (!digits.empty() && digits.back().size() + block.size() <= digit_bits) {
        digits.back() = kronecker_product(digits.back(), block);
      } else {
        digits.push_back(block);
      }
    }
    return digits;
  }

  static Kokkos::View<std::uint8_t*, Space> digits_of(const std::vector<Block>& digits,
                                                      const BitStrings& strings) {
    std::vector<std::uint8_t> values;
    values.reserve(strings.size() * digits.size());
    for (std::size_t i = 0; i < strings.size(); ++i) {
      for (const Block& digit : digits)
        values.push_back(static_cast<std::uint8_t>(strings.value_of(i, digit.qubits)));
    }
    return to_device("kibu::subspace::digits", values);
  }

  /// e(j) = product over the blocks of their column sums
  static Vector efficiencies_of(const std::vector<Block>& digits, const BitStrings& tracked) {
    std::vector<double> products(tracked.size(), 1.0);
    for (const Block& digit : digits) {
      const std::vector<double> sums = detail::efficiencies_of(digit);
      for (std::size_t j = 0; j < products.size(); ++j)
        products[j] *= sums[tracked.value_of(j, digit.qubits)];
    }
    return to_device("kibu::efficiencies", products);
  }

  void tabulate(const std::vector<Block>& digits) {
    std::vector<detail::LogEntries::Table> tables;
    std::vector<double> logs;
    for (const Block& digit : digits) {
      tables.push_back({static_cast<Index>(logs.size()), static_cast<Index>(digit.states())});
      for (const double entry : digit.matrix)
        logs.push_back(entry > 0 ? std::log(entry) : detail::impossible);
    }
    entries_.tables = to_device("kibu::subspace::tables", tables);
    entries_.logs = to_device("kibu::subspace::logs", logs);
  }

  /// scale(i) = max over the columns j of all ranks of log R[i][j]
  void scale_rows(const Communicator& ranks) {
    const auto logs = uninitialized<Vector>("kibu::subspace::maxima", rows());
    const auto places = uninitialized<Indices>("kibu::subspace::places", rows());
    detail::find_row_maxima(entries_, columns(), logs, places);
    const std::vector<double> own = to_host(logs);
    std::vector<double> scales = own;
    std::vector<Index> likeliest = to_host(places);
    ranks.max(scales.data(), scales.size());
    for (std::size_t i = 0; i < scales.size(); ++i) {
      if (own[i] < scales[i]) likeliest[i] = -1;
      if (scales[i] <= detail::impossible) scales[i] = 0;  // a row of zeros stays one
    }
    scales_ = to_device("kibu::subspace::scales", scales);
    likeliest_columns_ = to_device("kibu::subspace::likeliest", likeliest);
  }

  detail::LogEntries entries_;
  Vector scales_;
  Indices likeliest_columns_;
  Vector efficiencies_;
};

}  // namespace kibu::kokkos
