#pragma once

#include <memory>

#include "kibu/block.hpp"
#include "kibu/kokkos/operator.hpp"
#include "solver/device/primitives.hpp"
#include "solver/full/tiled_operator.hpp"

namespace kibu::solver {

/// Where to cut the bits of an index in two, and what the products then take.
struct Split {
  int low_bits = 0;
  /// Multiply-adds for one product, and doubles in all.
  double work = 0;
  double size = 0;
};

/// The exact response between two lists of indices, as R = R_high x R_low. A product passes through one value
/// for each pair of a row's low half and a column's high half. Strings near a few peaks share their halves,
/// so there are far fewer such pairs than entries.
class SplitOperator final : public ProductOperator {
 public:
  /// The blocks are in index order.
  static Split best_split(const std::vector<Block>& blocks, std::vector<Index> rows,
                          std::vector<Index> columns);
  SplitOperator(const std::vector<Block>& blocks, const std::vector<Index>& rows,
                const std::vector<Index>& columns, int low_bits);

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;

  /// The rows, grouped by their low halves, or the columns, grouped by their high ones.
  struct Side {
    /// Where each group starts among the members. Groups are padded with empty ones.
    Indices starts;
    Indices members;
    /// For each member, its group and where its other half starts in the table.
    Indices groups;
    Indices lines;
    /// The response between such a half and each of the other side's groups.
    Vector table;

    KOKKOS_INLINE_FUNCTION Index group_count() const { return length(starts) - 1; }
  };

 private:
  Side rows_;
  Side columns_;
  Vector pairs_;
};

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
