#pragma once

#include "solver/full/tile_kernel.hpp"
#include "solver/kronecker/kronecker.hpp"

namespace kibu::solver {

/// The tile size for a problem: large enough that the K rows cost less than the tile's butterflies. All
/// ranks get the same size, and the same order below.
int tile_bits_for(int width, std::size_t rows, const Communicator& ranks);

/// Orders the rows so that a tile is walked from start to end, and returns where each came from.
std::vector<std::size_t> sort_for_tiles(std::vector<Index>& rows, int tile_bits, const Communicator& ranks);

/// All 2^n columns, a tile at a time, in no memory beyond theta itself. Ranks own disjoint tiles.
class TiledOperator final : public Operator {
 public:
  TiledOperator(const IndexLayout& layout, const ScaledResponse& response, const std::vector<Index>& rows,
                CyclicPartition partition, Indices likeliest_columns);

  /// Whether the layout's blocks form a tile and tables of w that the kernel can hold.
  static bool supports(const IndexLayout& layout);
  /// Memory apart from theta.
  static double bytes_for(double rows);

  void predict(const Vector& theta, const Vector& q) override;
  void sweep(const Sweep& sweep) override;
  void activate_all() override;
  Vector log_row_scales() const override { return log_row_scales_; }
  Indices likeliest_columns() const override { return likeliest_columns_; }

  const TileShape& shape() const { return kernel_; }
  /// For each chunk of theta.
  const Flags& active() const { return kernel_.active; }
  /// How many elements the tiles of the last pass had.
  double visited_elements() const;

 private:
  void launch(const Sweep& sweep, bool projects, bool every_tile);

  TileKernel kernel_;
  BoundedTeams teams_;
  Vector log_row_scales_;
  Indices likeliest_columns_;
};

/// How many strings this rank's tiles hold.
inline Index columns_of(const IndexLayout& layout, CyclicPartition partition) {
  return partition.share(Index{1} << (layout.width() - layout.tile_bits())) << layout.tile_bits();
}

}  // namespace kibu::solver
