#pragma once

#include "core/boundary/module.hpp"
#include "solver/reduced/screened_operator.hpp"

namespace kibu::solver {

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
