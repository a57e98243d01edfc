#pragma once

#include "solver/subspace/subspace.hpp"

namespace kibu::solver {

/// A response that the host gives entry by entry, stored as a dense matrix on a subspace.
class TabulatedOperator final : public ProductOperator {
 public:
  /// Throws boundary::UnexplainedString if a row with any frequency is all zeros.
  TabulatedOperator(const Subspace& space, const boundary::Tabulate& tabulate, const MemoryBudget& memory);

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;
  Vector efficiencies() const override { return efficiencies_; }
  Indices likeliest_columns() const override { return space_.likeliest_columns(); }

 private:
  const Subspace& space_;
  Vector entries_;
  Vector efficiencies_;
};

}  // namespace kibu::solver
