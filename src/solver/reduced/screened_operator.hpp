#pragma once

#include "core/boundary/module.hpp"
#include "solver/device/tuning.hpp"
#include "solver/subspace/sparse_entries.hpp"

namespace kibu::solver {

/// An entry is kept if its flow, rows(i) * R[i][j] * columns(j), reaches the threshold. The weights stand for
/// p / q and theta over a run.
struct Screen {
  Vector rows;
  Vector columns;
  double threshold = 0;
};

struct MatrixLimits {
  double entries = 0;
  double bytes = 0;
};

/// After a refresh at iteration t, the far sums wait `first + growth * t` iterations for the next, up to
/// `longest`.
struct Lag {
  int first = 1;
  double growth = 0;
  int longest = 1;
};

class MatrixTooLarge : public Error {
 public:
  MatrixTooLarge() : Error("out_of_memory", "the screened matrix is too large") {}
};

/// The entries of R that matter, stored by tracked string in single precision. Row i is multiplied by its
/// weight, which keeps every entry that matters within the range of a float.
///
/// Most entries are far: together they carry a few thousandths of the flow, and that changes slowly. Their
/// sums can be held fixed between occasional refreshes, which leaves only the near entries for most
/// iterations.
class ScreenedOperator final : public Operator {
 public:
  /// Throws MatrixTooLarge on all ranks if any rank's matrix is.
  ScreenedOperator(const Subspace& space, Screen screen, MatrixLimits limits);

  /// Lets `refine` rebuild the matrix. Columns that are zero by then keep only their `lasting` weight.
  void allow_refinement(Prior lasting) { lasting_ = std::move(lasting); }
  /// Lets the far sums lag. The likelihood then no longer rises strictly from step to step.
  void allow_lag(Lag lag) { lag_ = lag; }
  /// For resamples: shrinks the active set sooner, and leaves out the far entries, except in rows that need
  /// them at theta. All that are left are near.
  void coarsen(const Vector& theta, double shots);

  /// Recomputes the stored values from the subspace's current response.
  void evaluate();

  double inactive_below() const { return inactive_below_; }
  const Screen& screen() const { return screen_; }
  double entries() const { return static_cast<double>(matrix_.near.nnz() + matrix_.far.nnz()); }

  const Neighbours& matrix() const { return matrix_; }
  /// The column of each row of the matrix.
  const Indices& order() const { return order_; }

  void predict(const Vector& theta, const Vector& q) override;
  void sweep(const Sweep& sweep) override;
  void review(int iteration) override;
  void activate_all() override;
  bool lags() const override { return lagged_; }
  bool refine(const Vector& theta, const Vector& p, const Vector& q) override;
  Vector log_row_scales() const override { return log_row_scales_; }
  Indices likeliest_columns() const override { return space_.likeliest_columns(); }

 private:
  void build();
  void list_active();
  void launch(const Sweep& sweep, bool projects);

  const Subspace& space_;
  Screen screen_;
  MatrixLimits limits_;
  std::optional<Prior> lasting_;
  Neighbours matrix_;
  Indices order_;
  Vector log_row_scales_;
  Flags active_;
  Indices listed_;     // the matrix rows that were active when last listed
  Indices near_work_;  // the cost of the listed rows before each
  Indices all_work_;
  PartialSums near_q_;
  PartialSums far_q_;
  Vector held_q_;  // the far entries' part of q and of g, as of the last refresh
  Vector held_g_;
  /// A string below this that is shrinking fast leaves the active set.
  double inactive_below_ = inactive_string_mass;
  Lag lag_;
  bool lagged_ = false;
  int iteration_ = 0;
  int last_refresh_ = -1;
};

/// Plain steps for several resamples at once, one in each SIMD lane. They share a matrix's pattern, so each
/// index that is read serves a whole cache line of them. No lane affects another, so one that is not loaded
/// may hold anything.
class ResampleBatch {
 public:
  static constexpr Index lanes = on_host ? 8 : tuning.vector_length;

  /// The response has been coarsened. With `own_values`, each lane has a copy of its values.
  ResampleBatch(const ScreenedOperator& response, Index rows, bool own_values);
  static double bytes_for(const ScreenedOperator& response, Index rows, bool own_values);

  bool has_own_values() const { return length(values_) > 0; }
  /// Gives a lane these frequencies, and the response's current values if it has its own.
  void load(Index lane, const Vector& p);
  /// Iterates the first lanes from a uniform start. A lane gets nothing if it lost all that explains a row.
  std::vector<std::optional<Convergence>> run(Index count, const IterationSettings& settings,
                                              const boundary::Monitor& monitor);
  void read(Index lane, const Vector& theta) const;

 private:
  const ScreenedOperator& response_;
  /// All hold the lanes of one entry, row or column side by side. Columns are in the matrix's order.
  SparseMatrix::values_type values_;
  Vector p_;
  Vector ratio_;
  Vector theta_;
  PartialSums q_;
};

}  // namespace kibu::solver
