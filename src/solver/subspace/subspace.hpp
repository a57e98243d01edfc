#pragma once

#include <optional>

#include "core/boundary/module.hpp"
#include "kibu/kokkos/operator.hpp"
#include "solver/device/memory.hpp"
#include "solver/subspace/running_sums.hpp"

namespace kibu::solver {

/// The columns of a subspace: the strings within a distance of an observed one, if one is given, and listed
/// ones.
struct TrackedStrings {
  std::optional<int> distance = 0;
  BitStrings listed = {};
};

/// The rows and columns of a reduced problem, with its response. Each row is divided by about its largest
/// entry, so that thousands of bits do not underflow.
class Subspace {
 public:
  Subspace(const boundary::Problem& problem, const TrackedStrings& tracked, const Communicator& ranks,
           const MemoryBudget& memory);

  /// Throws boundary::UnexplainedString if a row with any frequency has no column.
  void set_response(const boundary::Measurement& measurement);

  /// For rows that had frequencies before.
  void set_frequencies(const std::vector<double>& frequencies);

  const Communicator& ranks() const { return ranks_; }
  const Encoding& encoding() const { return encoding_; }
  /// Sorted; row i is observed string `row_order()(i)`.
  const Keys& rows() const { return rows_; }
  const Indices& row_order() const { return row_order_; }
  const Vector& frequencies() const { return frequencies_; }
  /// This rank's share, sorted.
  const Keys& columns() const { return columns_; }
  double all_columns() const { return all_columns_; }
  /// For each row, the column of the same string, or -1.
  const Indices& own_columns() const { return own_columns_; }
  /// The same, with the likeliest column for rows whose own is missing or improbable.
  Indices likeliest_columns() const;

  const DigitResponse& response() const { return response_; }
  /// The logarithms of the digit response's R[i][i], and of what row i is further divided by.
  const Vector& log_diagonal() const { return log_diagonal_; }
  const Vector& log_offsets() const { return log_offsets_; }
  /// The logarithm of all that row i is divided by.
  const Vector& log_row_scales() const { return log_row_scales_; }

  /// This rank's part of (R theta) at some rows. With cutoffs, only the terms below them.
  Vector predict(const Vector& theta, const Indices& at, const Vector& cutoffs = {}) const;
  /// Whether products of the digits' factors could underflow.
  bool needs_logarithms() const { return needs_logarithms_; }

 private:
  void scale_strays();

  const Communicator& ranks_;
  Encoding encoding_;
  Keys rows_;
  Indices row_order_;
  Vector frequencies_;
  Keys columns_;
  double all_columns_ = 0;
  Indices own_columns_;
  DigitResponse response_;
  Vector log_diagonal_;
  Vector log_offsets_;
  Vector log_row_scales_;
  Indices strays_;  // rows that their own string does not explain
  bool needs_logarithms_ = false;
};

/// The paper's running sums: O(K + M) memory and O(K M) time for each product.
class MatrixFreeOperator final : public ProductOperator {
 public:
  explicit MatrixFreeOperator(const Subspace& space)
      : ProductOperator(space.rows().size(), space.columns().size(), RowsFor::observed_outcomes),
        space_(space) {}

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;
  Vector log_row_scales() const override { return space_.log_row_scales(); }
  Indices likeliest_columns() const override { return space_.likeliest_columns(); }

 private:
  const Subspace& space_;
  Vector scaled_;
  Vector tables_;
};

}  // namespace kibu::solver
