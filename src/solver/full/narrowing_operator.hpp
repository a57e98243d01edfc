#pragma once

#include <memory>

#include "solver/full/split_operator.hpp"
#include "solver/full/tiled_operator.hpp"

namespace kibu::solver {

/// Tiles until few strings are active, and then the exact product on a list of those. Each string leaves the
/// active set by the rule for chunks. Now and then a pass over the tiles draws up the list again.
class NarrowingOperator final : public Operator {
 public:
  /// It takes at most `spare_bytes` beyond the tiles' memory.
  NarrowingOperator(const IndexLayout& layout, const ScaledResponse& response, const std::vector<Index>& rows,
                    CyclicPartition partition, Indices likeliest_columns, double spare_bytes);

  bool is_narrow() const { return split_ != nullptr; }

  void predict(const Vector& theta, const Vector& q) override;
  void sweep(const Sweep& sweep) override;
  void activate_all() override;
  Vector log_row_scales() const override { return tiles_.log_row_scales(); }
  Indices likeliest_columns() const override { return tiles_.likeliest_columns(); }

 private:
  void sweep_and_list(const Sweep& sweep);
  void narrow_to(const Indices& active);

  TiledOperator tiles_;
  std::vector<Block> blocks_;
  std::vector<Index> rows_;
  CyclicPartition partition_;
  double elements_;
  /// The most doubles that listing may copy, and that the split may hold.
  double room_;
  std::unique_ptr<SplitOperator> split_;
  Indices listed_;
  int steps_ = 0;
  int next_listing_ = 0;
};

}  // namespace kibu::solver
