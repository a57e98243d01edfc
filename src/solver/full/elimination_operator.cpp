#include "solver/full/elimination_operator.hpp"

#include <algorithm>

#include "solver/device/memory.hpp"

namespace kibu::solver {
namespace {

/// Adds to `sums` a run of `values`, times `scale` and the node's factors at the indices from `first` on.
KOKKOS_FORCEINLINE_FUNCTION void add_weighted(const BitElimination& step, Index node, Index first,
                                              double scale, const double* values, double* sums) {
  const Index run = Index{1} << step.run_bits();
  const Index factors = length(step.scopes);
  double weighted[BitElimination::longest_run];
  for (Index factor = 0; factor < factors; ++factor) {
    const BitElimination::Scope& scope = step.scopes(factor);
    Index state = step.table_starts(node * (factors + 1) + factor);
    for (int k = 0; k < scope.size; ++k) state += ((first >> scope.places[k]) & 1) << k;
    const double* table = &step.tables(state);
    if (!scope.varies_in_a_run) {
      scale *= *table;
      continue;
    }
    const std::uint8_t* states = &step.run_states(factor * BitElimination::longest_run);
    for (Index k = 0; k < run; ++k) weighted[k] = values[k] * table[states[k]];
    values = weighted;
  }
  for (Index k = 0; k < run; ++k) sums[k] += scale * values[k];
}

KOKKOS_FORCEINLINE_FUNCTION double core_entry(const BitElimination& step, Index node, Index from, Index value,
                                              Index to) {
  return step.tables(step.table_starts((node + 1) * (length(step.scopes) + 1) - 1) +
                     (4 * from + value) * step.right + to);
}

void sum_out_bit(const BitElimination& step, const Vector& in, const Vector& out) {
  const Index half = Index{1} << step.bits_left;
  run_kernel(
      "kibu::elimination::forward", Range(0, length(step.parents) * step.right * half >> step.run_bits()),
      KOKKOS_LAMBDA(Index item) {
        const Index at = item << step.run_bits();
        const Index bond = at >> step.bits_left;
        const Index node = bond / step.right;
        double sums[BitElimination::longest_run] = {};
        for (Index from = 0; from < step.left; ++from) {
          for (Index value = 0; value < 2; ++value) {
            const Index first = value * half + (at & (half - 1));
            add_weighted(step, node, first, core_entry(step, node, from, value, bond - node * step.right),
                         &in((step.parents(node) * step.left + from) * 2 * half + first), sums);
          }
        }
        for (Index k = 0; k < Index{1} << step.run_bits(); ++k) out(at + k) = sums[k];
      });
}

void restore_bit(const BitElimination& step, const Vector& in, const Vector& out) {
  const Index half = Index{1} << step.bits_left;
  run_kernel(
      "kibu::elimination::backward",
      Range(0, (length(step.first_children) - 1) * step.left * 2 * half >> step.run_bits()),
      KOKKOS_LAMBDA(Index item) {
        const Index at = item << step.run_bits();
        const Index bond = at >> (step.bits_left + 1);
        const Index parent = bond / step.left;
        const Index first = at & (2 * half - 1);
        double sums[BitElimination::longest_run] = {};
        for (Index node = step.first_children(parent); node < step.first_children(parent + 1); ++node) {
          for (Index to = 0; to < step.right; ++to) {
            add_weighted(step, node, first,
                         core_entry(step, node, bond - parent * step.left, first >> step.bits_left, to),
                         &in((node * step.right + to) * half + (first & (half - 1))), sums);
          }
        }
        for (Index k = 0; k < Index{1} << step.run_bits(); ++k) out(at + k) = sums[k];
      });
}

BitElimination make_step(const EliminationPlan& plan, int turn, const std::vector<Factor>& factors,
                         std::vector<double> tables, const BitStrings& observed) {
  const PlannedStep& planned = plan.steps[turn];
  const std::vector<int> bit_at = plan.bit_at();
  BitElimination step;
  step.left = planned.left;
  step.right = planned.right;
  step.bits_left = plan.width() - 1 - turn;
  std::vector<BitElimination::Scope> scopes;
  std::vector<std::uint8_t> run_states;
  std::vector<std::size_t> firsts;
  for (const std::size_t number : planned.factors) {
    const Factor& factor = factors[number];
    BitElimination::Scope scope{0, {}, false};
    for (const int bit : factor.prepared) {
      const auto place = std::find(bit_at.begin(), bit_at.end(), bit) - bit_at.begin();
      scope.places[scope.size++] = static_cast<std::uint8_t>(place);
      scope.varies_in_a_run = scope.varies_in_a_run || place < step.run_bits();
    }
    scopes.push_back(scope);
    for (Index k = 0; k < BitElimination::longest_run; ++k)
      run_states.push_back(static_cast<std::uint8_t>(value_among(k, bit_at, factor.prepared)));
    firsts.push_back(tables.size());
    tables.insert(tables.end(), factor.table.begin(), factor.table.end());
  }
  std::vector<int> starts;
  for (const std::size_t row : planned.rows) {
    for (std::size_t k = 0; k < firsts.size(); ++k) {
      const Factor& factor = factors[planned.factors[k]];
      starts.push_back(static_cast<int>(firsts[k] + observed.value_of(row, factor.read) * factor.columns()));
    }
    starts.push_back(observed.bit(row, planned.bit) ? 2 * planned.right : 0);
  }
  std::vector<int> first_children(planned.parents.back() + 2);
  for (std::size_t node = 0; node < planned.parents.size(); ++node)
    first_children[planned.parents[node] + 1] = static_cast<int>(node + 1);
  step.scopes = to_device("kibu::elimination::scopes", scopes);
  step.run_states = to_device("kibu::elimination::run_states", run_states);
  step.tables = to_device("kibu::elimination::tables", tables);
  step.table_starts = to_device("kibu::elimination::starts", starts);
  step.parents = to_device("kibu::elimination::parents", planned.parents);
  step.first_children = to_device("kibu::elimination::children", first_children);
  return step;
}

}  // namespace

EliminationOperator::EliminationOperator(const EliminationPlan& plan,
                                         const boundary::Measurement& measurement, const BitStrings& observed,
                                         Index first_column, Index columns, Indices likeliest_columns)
    : ProductOperator(static_cast<Index>(observed.size()), columns, RowsFor::observed_outcomes),
      first_column_(first_column),
      likeliest_columns_(std::move(likeliest_columns)) {
  const std::vector<Factor> factors = factors_of(measurement.readout.blocks, measurement.readout.links());
  for (int turn = 0; turn < plan.width(); ++turn)
    steps_.push_back(make_step(
        plan, turn, factors,
        measurement.readout.cores().empty() ? std::vector(4, 1.0) : measurement.readout.cores()[turn].values,
        observed));
  for (Vector& buffer : buffers_)
    buffer = large_view<Vector>("kibu::elimination::values",
                                larger(static_cast<Index>(plan.largest), Index{1} << plan.width()));
}

void EliminationOperator::predict(const Vector& theta, const Vector& q) {
  Vector in = theta;
  if (!holds_all(theta)) {
    in = slice(buffers_[1], 0, Index{1} << steps_.size());
    fill(in, 0.0);
    Kokkos::deep_copy(slice(in, first_column_, first_column_ + length(theta)), theta);
  }
  for (std::size_t turn = 0; turn < steps_.size(); in = buffers_[turn++ % 2])
    sum_out_bit(steps_[turn], in, turn + 1 == steps_.size() ? q : buffers_[turn % 2]);
}

void EliminationOperator::back_project(const Vector& ratio, const Vector& g) {
  Vector in = ratio;
  for (std::size_t turn = steps_.size(); turn-- > 0; in = buffers_[turn % 2])
    restore_bit(steps_[turn], in, turn == 0 && holds_all(g) ? g : buffers_[turn % 2]);
  if (!holds_all(g)) Kokkos::deep_copy(g, slice(in, first_column_, first_column_ + length(g)));
}

}  // namespace kibu::solver
