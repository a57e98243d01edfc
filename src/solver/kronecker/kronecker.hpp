#pragma once

#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"
#include "kibu/kokkos/kronecker_operator.hpp"
#include "solver/device/tuning.hpp"
#include "solver/kronecker/butterflies.hpp"

namespace kibu::solver {

/// Where each block sits in the index of a vector over all 2^n strings. A block's bits are made adjacent, so
/// crosstalk between any qubits costs the same.
class IndexLayout {
 public:
  /// Up to `tile_bits` of the lowest bits go to the most variable blocks. The quiet ones then number the
  /// tiles, and most tiles leave the active set early.
  IndexLayout(const std::vector<Block>& blocks, int tile_bits, const BitStrings& observed,
              const std::vector<double>& frequencies, const Communicator& ranks = Communicator::single());
  /// With the bit of a string at each bit of an index given, and no tiles.
  explicit IndexLayout(std::vector<int> bit_at) : bit_at_(std::move(bit_at)) {}

  int width() const { return static_cast<int>(bit_at_.size()); }
  int tile_bits() const { return tile_bits_; }
  /// The blocks in index order.
  std::vector<Block> arranged(const std::vector<Block>& blocks) const;

  std::vector<Index> indices_of(const BitStrings& strings) const;
  BitStrings strings_at(const std::vector<Index>& indices) const;

 private:
  std::vector<int> bit_at_;
  int tile_bits_ = 0;
};

/// The response on a layout, with rows scaled so that single qubits take one multiply-add.
struct ScaledResponse {
  ScaledResponse(const IndexLayout& layout, const std::vector<Block>& unscaled,
                 const std::vector<Index>& rows);

  std::vector<Block> blocks;
  std::vector<double> log_row_scales;
  /// For each row, the string most likely to be read so; -1 if none can be.
  std::vector<Index> likeliest;
};

/// The plain product x <- R x on a whole vector of 2^n values.
class KroneckerProduct {
 public:
  /// The blocks occupy the index from bit 0 upwards, in the order given; see `order_for_stages`.
  explicit KroneckerProduct(const std::vector<Block>& blocks);

  void apply(const Vector& x, bool transposed = false);

 private:
  std::vector<Stage> stages_;
  Kokkos::View<Stage*, Space> device_stages_;
  Vector coefficients_;
  Vector spare_;  // only for blocks too large for registers
};

/// Any rows and columns of R, through the plain Kronecker product on a whole vector. It serves subspaces that
/// nearly fill the space, and full problems whose blocks form no tile.
/// It is the public KroneckerOperator with the SIMD stages in place of one portable pass for each block.
class DenseOperator final : public kokkos::detail::WholeVectorOperator {
 public:
  /// `rows` and `columns` are indices of the response's layout.
  DenseOperator(const ScaledResponse& response, int width, const Indices& rows, const Indices& columns,
                Indices likeliest_columns);

  Vector log_row_scales() const override { return log_row_scales_; }
  Indices likeliest_columns() const override { return likeliest_columns_; }

 private:
  void apply(Vector& x, bool transposed) override { product_.apply(x, transposed); }

  KroneckerProduct product_;
  Indices likeliest_columns_;
  Vector log_row_scales_;
};

}  // namespace kibu::solver
