#pragma once

#include "solver/shared/subspace/neighbours.hpp"
#include "solver/shared/subspace/subspace.hpp"

namespace kibu::solver {

/// This thread's items, when teams take runs of equal cost. `work` holds the cost before each item, then the
/// total.
KOKKOS_INLINE_FUNCTION Share share_by_work(const Team& team, const Indices& work) {
  const Index count = length(work) - 1;
  const Index first = lower_bound(work, count, work(count) * team.league_rank() / team.league_size());
  return {first + team.team_rank(),
          lower_bound(work, count, work(count) * (team.league_rank() + 1) / team.league_size()),
          team.team_size()};
}

/// The cost of the listed rows before each, in one matrix or in two.
Indices cumulative_work(const Indices& listed, const SparseMatrix& matrix, const SparseMatrix& second = {});

inline int fused_teams() { return resident_teams(tuning.team_threads, tuning.vector_length); }

/// Sets each entry to the digit response's R[row][column] times exp(log_factors(row)), and padding to zero.
/// The matrix's keys are the subspace's rows.
void evaluate_entries(const SparseMatrix& matrix, const Keys& queries, bool queries_are_rows,
                      const Subspace& space, const Vector& log_factors);

/// out += matrix * in, or with the matrix transposed.
void add_product(const SparseMatrix& matrix, bool transposed, const Vector& in, const Vector& out);

}  // namespace kibu::solver
