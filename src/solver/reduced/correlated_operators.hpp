#pragma once

#include "solver/subspace/subspace.hpp"

namespace kibu::solver {

/// An entry of a matrix product operator, from the two plain strings.
struct MatrixProductEntries {
  struct Core {
    int bit;
    int left;
    int right;
    int first_value;
  };

  Kokkos::View<Core*, Space> cores;
  Vector values;
  Words rows;
  Words columns;
  Index stride = 1;
  /// Every entry, row by row, if they are stored.
  Vector stored;

  KOKKOS_INLINE_FUNCTION double operator()(Index row, Index column) const {
    if (length(stored) > 0) return stored(row * (length(columns) / stride) + column);
    double bonds[2][max_bond];
    bonds[0][0] = 1;
    for (Index k = 0; k < length(cores); ++k) {
      const Core core = cores(k);
      const auto bit_of = [&](const Words& words, Index string) {
        return static_cast<Index>((words(string * stride + core.bit / 64) >> (core.bit % 64)) & 1U);
      };
      const double* matrix =
          &values(core.first_value + (2 * bit_of(rows, row) + bit_of(columns, column)) * core.right);
      for (Index to = 0; to < core.right; ++to) {
        double sum = 0;
        for (Index from = 0; from < core.left; ++from)
          sum += bonds[k % 2][from] * matrix[4 * from * core.right + to];
        bonds[1 - k % 2][to] = sum;
      }
    }
    return larger(bonds[length(cores) % 2][0], 0.0);
  }
};

/// A matrix product operator on a subspace. Each entry is a product of the cores' matrices.
class MatrixProductOperator final : public ProductOperator {
 public:
  MatrixProductOperator(const Subspace& space, const std::vector<ResponseCore>& cores, bool stores);

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;
  Indices likeliest_columns() const override { return space_.likeliest_columns(); }

 private:
  const Subspace& space_;
  MatrixProductEntries entries_;
};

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
