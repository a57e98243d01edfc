#pragma once

// Matrix-free products: every entry is recomputed from the two strings.

#include "solver/subspace/digit_response.hpp"

namespace kibu::solver {

struct RunningSum {
  Keys targets;
  Keys sources;
  /// One for each source.
  Vector weights;
  /// Whether the targets are the prepared strings, not the measured ones.
  bool transposed = false;
  /// If given, one for each target: only terms below it are summed.
  Vector cutoffs;
  /// Whether the sums must not depend on the number of threads, even in their last digit.
  bool repeatable = false;
};

/// sums(t) = sum over s of weights(s) * product over digits of factors[digit][t][s].
/// `tables` keeps its working memory for the next call.
void sum_products(const Vector& factors, const RunningSum& sum, const Vector& sums, Vector* tables = nullptr);

/// The same from logarithms, with each row divided by exp(row_offsets). Slow, but products cannot underflow.
/// Each target may be multiplied by exp(target_logs).
void sum_exponentials(const DigitResponse& response, const Vector& row_offsets, const RunningSum& sum,
                      const Vector& sums, const Vector& target_logs = {});

/// For each row, the logarithm of its largest entry among the columns, and that column.
void find_largest_entries(const DigitResponse& response, const Keys& rows, const Keys& columns,
                          const Vector& logs, const Indices& places);

}  // namespace kibu::solver
