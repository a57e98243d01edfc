#pragma once

#include "kibu/kokkos/operator.hpp"
#include "solver/device/primitives.hpp"
#include "solver/full/elimination_plan.hpp"

namespace kibu::solver {

/// One step of an EliminationPlan. Values are `[node][bond][index of the bits left]`.
struct BitElimination {
  /// A CPU thread takes a run of indices, over which most factors are constant.
  static constexpr int longest_run_bits = on_host ? 6 : 0;
  static constexpr Index longest_run = Index{1} << longest_run_bits;

  struct Scope {
    int size;
    /// Where each prepared bit stands in an index.
    std::uint8_t places[max_neighbours + 1];
    bool varies_in_a_run;
  };

  Kokkos::View<Scope*, Space> scopes;
  /// `[factor][place in a run]`: its part of a state.
  Flags run_states;
  Vector tables;
  /// `[node][factor]`: where the row for the node's readings starts; then the same for the core.
  Ordinals table_starts;
  Ordinals parents;
  /// The first child of each parent, and then the number of nodes.
  Ordinals first_children;
  Index left = 1;
  Index right = 1;
  int bits_left = 0;

  KOKKOS_INLINE_FUNCTION int run_bits() const { return smaller(bits_left, int{longest_run_bits}); }
};

/// Links or a matrix product operator on all 2^n strings. A rank tracks a range of them, but works on all.
class EliminationOperator final : public ProductOperator {
 public:
  /// Its rows are those of the plan's last step.
  EliminationOperator(const EliminationPlan& plan, const boundary::Measurement& measurement,
                      const BitStrings& observed, Index first_column, Index columns,
                      Indices likeliest_columns);

  void predict(const Vector& theta, const Vector& q) override;
  void back_project(const Vector& ratio, const Vector& g) override;
  Indices likeliest_columns() const override { return likeliest_columns_; }

 private:
  bool holds_all(const Vector& columns) const { return length(columns) == Index{1} << steps_.size(); }

  std::vector<BitElimination> steps_;
  std::array<Vector, 2> buffers_;
  Index first_column_;
  Indices likeliest_columns_;
};

}  // namespace kibu::solver
