#pragma once

// R is the Kronecker product of its blocks, so R x is each block's matrix applied in turn to its own bits of
// the index. For n single qubits that takes O(n 2^n) time, and R is never formed.

#include <cassert>
#include <optional>
#include <utility>

#include "kibu/kokkos/blocks.hpp"
#include "kibu/kokkos/operator.hpp"

namespace kibu::kokkos {
namespace detail {

/// The bits of `index` that are in `mask`, moved together.
KOKKOS_FORCEINLINE_FUNCTION Index bits_in(Index index, Index mask) {
  Index state = 0;
  for (int place = 0; mask != 0; mask &= mask - 1, ++place)
    state |= Index{(index & mask & -mask) != 0} << place;
  return state;
}

/// y = M x on the index bits in `mask`. M is stored by rows, and its bits ascend as those of the index do.
inline void apply_block(Index mask, const Vector& matrix, const Vector& x, const Vector& y) {
  const Index states = Index{1} << bit_count(static_cast<std::uint64_t>(mask));
  assert(length(matrix) == states * states && mask < length(x) && x.data() != y.data());
  run_kernel(
      "kibu::kronecker::block", over(x), KOKKOS_LAMBDA(Index i) {
        const double* row = matrix.data() + bits_in(i, mask) * states;
        double sum = 0;
        // (bits - mask) & mask counts upwards through the subsets of the mask.
        for (Index column = 0, bits = 0; column < states; ++column, bits = (bits - mask) & mask)
          sum += row[column] * x((i & ~mask) | bits);
        y(i) = sum;
      });
}

/// The same in place, for a mask of one bit.
inline void apply_qubit(Index bit, const Vector& matrix, const Vector& x) {
  for_runs(
      "kibu::kronecker::qubit", length(x) / 2, KOKKOS_LAMBDA(Index begin, Index end) {
        const double m[] = {matrix(0), matrix(1), matrix(2), matrix(3)};
        for (Index pair = begin; pair < end; ++pair) {
          const Index i = pair + (pair & -bit);  // a 0 inserted at the bit
          const double zero = x(i);
          const double one = x(i + bit);
          x(i) = m[0] * zero + m[1] * one;
          x(i + bit) = m[2] * zero + m[3] * one;
        }
      });
}

/// Distinct indices of a whole vector, or nothing for all of them in order. A negative one stands for a zero.
using Listed = std::optional<Indices>;

/// whole = x at the listed indices, and 0 elsewhere
inline void embed(const Vector& x, const Listed& listed, const Vector& whole) {
  if (!listed) return Kokkos::deep_copy(whole, x);
  const Indices& at = *listed;
  fill(whole, 0.0);
  run_kernel(
      "kibu::kronecker::embed", over(at), KOKKOS_LAMBDA(Index i) {
        if (at(i) >= 0) whole(at(i)) += x(i);
      });
}

/// y = whole at the listed indices
inline void extract(const Vector& whole, const Listed& listed, const Vector& y) {
  if (!listed) return Kokkos::deep_copy(y, whole);
  const Indices& at = *listed;
  for_runs(
      "kibu::kronecker::extract", length(at), KOKKOS_LAMBDA(Index begin, Index end) {
        for (Index i = begin; i < end; ++i) y(i) = at(i) < 0 ? 0 : whole(at(i));
      });
}

/// Some rows and columns of a square matrix that can only be applied to a whole vector.
class WholeVectorOperator : public ProductOperator {
 public:
  void predict(const Vector& theta, const Vector& q) final {
    check_lengths(q, theta);
    embed(theta, listed_columns_, whole_);
    apply(whole_, false);
    extract(whole_, listed_rows_, q);
  }

  void back_project(const Vector& ratio, const Vector& g) final {
    check_lengths(ratio, g);
    embed(ratio, listed_rows_, whole_);
    apply(whole_, true);
    extract(whole_, listed_columns_, g);
  }

 protected:
  /// `whole` is the workspace.
  WholeVectorOperator(const Vector& whole, const Listed& rows, const Listed& columns)
      : ProductOperator(rows ? length(*rows) : length(whole), columns ? length(*columns) : length(whole),
                        RowsFor::observed_outcomes),
        whole_(whole),
        listed_rows_(rows),
        listed_columns_(columns) {}

  /// x <- R x, or R^T x. It may exchange x for another vector of the same length.
  virtual void apply(Vector& x, bool transposed) = 0;
  const Listed& listed_rows() const { return listed_rows_; }

 private:
  Vector whole_;
  Listed listed_rows_;
  Listed listed_columns_;
};

}  // namespace detail

/// The response of qubits, alone or in blocks with crosstalk, with a column for each of the 2^n strings. Bit
/// k of an index is qubit k. A block whose columns sum to less than 1 loses events. It serves one rank.
class KroneckerOperator final : public detail::WholeVectorOperator {
 public:
  /// The rows are the `observed` indices in the order given, or without them all 2^n strings.
  explicit KroneckerOperator(std::vector<Block> blocks, const std::optional<Indices>& observed = std::nullopt)
      : WholeVectorOperator(workspace_for(blocks, observed), observed, std::nullopt),
        blocks_(std::move(blocks)) {
    for (const Block& block : blocks_) factors_.push_back(factor_of(block));
  }

  /// e(j) = product over the blocks of their column sums
  Vector efficiencies() const override {
    if (!detail::loses_events(blocks_)) return {};
    auto sums = uninitialized<Vector>("kibu::efficiencies", columns());
    Vector spare;
    fill(sums, 1.0);
    apply_factors(sums, true, spare);
    return sums;
  }

  /// The likeliest source of each row, which is that of each block's bits.
  Indices likeliest_columns() const override {
    const std::vector<Index> observed = listed_rows() ? to_host(*listed_rows()) : std::vector<Index>();
    std::vector<Index> likeliest(rows());
    for (const Factor& factor : factors_) {
      for (Index i = 0; i < rows(); ++i)
        likeliest[i] |= factor.likeliest[detail::bits_in(listed_rows() ? observed[i] : i, factor.mask)];
    }
    return to_device("kibu::kronecker::likeliest", likeliest);
  }

 private:
  /// Its 8 TiB are beyond any one machine, and its indices far from overflowing.
  static constexpr int widest = 40;

  /// A block with its qubits in ascending order.
  struct Factor {
    Index mask = 0;
    Vector forward;
    Vector backward;
    /// For each row, the index bits of its largest entry.
    std::vector<Index> likeliest;
  };

  static Vector workspace_for(const std::vector<Block>& blocks, const detail::Listed& observed) {
    const int width = detail::checked_width(blocks);
    if (width > widest)
      throw InputError("all strings of " + std::to_string(width) +
                       " qubits are too many; use a SubspaceOperator");
    const Index size = Index{1} << width;
    std::vector<Index> sorted = observed ? to_host(*observed) : std::vector<Index>();
    std::sort(sorted.begin(), sorted.end());
    if (!sorted.empty() && (sorted.front() < 0 || sorted.back() >= size))
      throw InputError("observed indices must be from 0 to " + std::to_string(size - 1));
    if (const auto twice = std::adjacent_find(sorted.begin(), sorted.end()); twice != sorted.end())
      throw InputError("the observed index " + std::to_string(*twice) + " is listed twice");
    return uninitialized<Vector>("kibu::kronecker::vector", size);
  }

  static Factor factor_of(const Block& block) {
    const std::size_t states = block.states();
    std::vector<Index> index_of(states);
    for (std::size_t state = 0; state < states; ++state) {
      for (int k = 0; k < block.size(); ++k)
        index_of[state] |= static_cast<Index>((state >> k) & 1U) << block.qubits[k];
    }
    Factor factor;
    factor.mask = index_of.back();
    factor.likeliest.resize(states);
    std::vector<double> forward(states * states);
    std::vector<double> backward(states * states);
    for (std::size_t measured = 0; measured < states; ++measured) {
      const Index row = detail::bits_in(index_of[measured], factor.mask);
      const double* entries = &block.matrix[measured * states];
      factor.likeliest[row] = index_of[std::max_element(entries, entries + states) - entries];
      for (std::size_t prepared = 0; prepared < states; ++prepared) {
        const Index column = detail::bits_in(index_of[prepared], factor.mask);
        forward[row * states + column] = backward[column * states + row] = entries[prepared];
      }
    }
    factor.forward = to_device("kibu::kronecker::forward", forward);
    factor.backward = to_device("kibu::kronecker::backward", backward);
    return factor;
  }

  void apply(Vector& x, bool transposed) override { apply_factors(x, transposed, spare_); }

  void apply_factors(Vector& x, bool transposed, Vector& spare) const {
    const Region region("kibu::kronecker");
    for (const Factor& factor : factors_) {
      const Vector& matrix = transposed ? factor.backward : factor.forward;
      if (bit_count(static_cast<std::uint64_t>(factor.mask)) == 1) {
        detail::apply_qubit(factor.mask, matrix, x);
        continue;
      }
      if (length(spare) == 0) spare = uninitialized<Vector>("kibu::kronecker::spare", length(x));
      detail::apply_block(factor.mask, matrix, x, spare);
      std::swap(x, spare);
    }
  }

  std::vector<Block> blocks_;
  std::vector<Factor> factors_;
  Vector spare_;  // only with crosstalk
};

}  // namespace kibu::kokkos
