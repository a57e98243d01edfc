// A correlated response on all 2^n strings, by variable elimination. Each step sums out a prepared bit and
// fixes the readings that its factors need. Only readings that begin an observed string are kept, as the
// nodes of a trie, so a step holds nodes * bond * 2^(bits left) values.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "core/boundary/module.hpp"
#include "core/platform/stopwatch.hpp"
#include "core/ranks/all_ranks.hpp"
#include "kibu/kokkos/operator.hpp"
#include "response/factors.hpp"
#include "solver/device/memory.hpp"
#include "solver/device/primitives.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/session/sessions.hpp"
#include "solver/session/unfolding.hpp"

namespace kibu::solver {
namespace {

struct PlannedStep {
  int bit = 0;
  std::vector<std::size_t> factors;
  int left = 1;
  int right = 1;
  /// For each node, its parent, and an observed string that passes through it.
  std::vector<int> parents;
  std::vector<std::size_t> rows;
};

struct EliminationPlan {
  EliminationPlan(const boundary::Measurement& measurement, const BitStrings& observed,
                  const Communicator& ranks);

  /// The first step sums out the highest bit of an index.
  std::vector<PlannedStep> steps;
  /// The values of the largest step.
  double largest = 0;

  int width() const { return static_cast<int>(steps.size()); }
  /// The bit of a string at each bit of an index.
  std::vector<int> bit_at() const;
};

std::uint64_t mask_of(const std::vector<int>& bits) {
  std::uint64_t mask = 0;
  for (const int bit : bits) mask |= std::uint64_t{1} << bit;
  return mask;
}

/// Tries each bit first, and then always the one that needs the fewest new readings.
std::vector<int> cheapest_order(const std::vector<std::uint64_t>& needs, double rows) {
  const auto width = static_cast<int>(needs.size());
  std::pair<double, std::vector<int>> best{HUGE_VAL, {}};
  for (int first = 0; first < width; ++first) {
    std::vector<int> order(width);
    std::iota(order.begin(), order.end(), 0);
    std::swap(order[0], order[first]);
    std::uint64_t known = 0;
    double cost = 0;
    for (int step = 0; step < width; ++step) {
      const auto fewer = [&](int a, int b) {
        return __builtin_popcountll(needs[a] & ~known) < __builtin_popcountll(needs[b] & ~known);
      };
      if (step > 0) std::swap(order[step], *std::min_element(order.begin() + step, order.end(), fewer));
      known |= needs[order[step]];
      cost += std::min(std::ldexp(1.0, __builtin_popcountll(known)), rows) * std::ldexp(1.0, width - step);
    }
    if (cost < best.first) best = {cost, order};
  }
  return best.second;
}

EliminationPlan::EliminationPlan(const boundary::Measurement& measurement, const BitStrings& observed,
                                 const Communicator& ranks)
    : steps(observed.width()) {
  const std::vector<ResponseCore>& cores = measurement.readout.cores();
  const std::vector<Factor> factors =
      cores.empty() ? factors_of(measurement.readout.blocks, measurement.readout.links())
                    : std::vector<Factor>{};
  std::vector<std::uint64_t> needs(width());
  for (int bit = 0; bit < width(); ++bit) needs[bit] = mask_of({bit});
  for (const Factor& factor : factors) {
    for (const int bit : factor.prepared) needs[bit] |= mask_of(factor.read);
  }
  const std::vector<int> order =
      cores.empty() ? from_rank(ranks, 0, cheapest_order(needs, static_cast<double>(observed.size())))
                    : std::vector<int>{};

  std::vector<std::size_t> sorted(observed.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::vector<int> node_of(observed.size());
  std::uint64_t summed = 0;
  std::uint64_t known = 0;
  for (int turn = 0; turn < width(); ++turn) {
    PlannedStep& step = steps[turn];
    step = cores.empty() ? PlannedStep{order[turn], {}, 1, 1, {}, {}}
                         : PlannedStep{cores[turn].qubit, {}, cores[turn].left, cores[turn].right, {}, {}};
    for (std::size_t k = 0; k < factors.size(); ++k) {
      const std::uint64_t prepared = mask_of(factors[k].prepared);
      if ((prepared & summed) == 0 && (prepared >> step.bit & 1U) != 0) step.factors.push_back(k);
    }
    summed |= mask_of({step.bit});
    known |= needs[step.bit];
    const auto key = [&](std::size_t row) { return std::pair(node_of[row], *observed.words(row) & known); };
    std::stable_sort(sorted.begin(), sorted.end(),
                     [&](std::size_t a, std::size_t b) { return key(a) < key(b); });
    for (const std::size_t row : sorted) {
      if (step.rows.empty() || key(row).second != key(step.rows.back()).second) {
        step.parents.push_back(node_of[row]);
        step.rows.push_back(row);
      }
      node_of[row] = static_cast<int>(step.rows.size()) - 1;
    }
    largest =
        std::max(largest, std::ldexp(static_cast<double>(step.rows.size()) * step.right, width() - 1 - turn));
  }
}

std::vector<int> EliminationPlan::bit_at() const {
  std::vector<int> bits(steps.size());
  std::transform(steps.rbegin(), steps.rend(), bits.begin(),
                 [](const PlannedStep& step) { return step.bit; });
  return bits;
}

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

class EliminationSession final : public boundary::Session {
 public:
  EliminationSession(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                     boundary::Monitor& monitor)
      : problem_(problem), plan_(problem.measurement, problem.observed, ranks), layout_(plan_.bit_at()) {
    const double strings = std::ldexp(1.0, plan_.width());
    MemoryBudget(problem, ranks)
        .require(16 * larger(plan_.largest, strings) +
                     8 * strings * (Unfolding::vectors_for(problem) + 1) / ranks.size(),
                 "the full method on " + std::to_string(plan_.width()) + " correlated bits",
                 "use `--method reduced`");
    const auto first_of = [&](Index rank) { return (Index{1} << plan_.width()) * rank / ranks.size(); };
    first_ = first_of(ranks.rank());
    end_ = first_of(ranks.rank() + 1);
    Tracked tracked{end_ - first_, strings, [this](const BitStrings& wanted) { return locate(wanted); },
                    [this](const Indices& at) { return strings_at(to_host(at)); }};
    unfolding_ = std::make_unique<Unfolding>(problem, std::move(tracked), ranks, monitor);
  }

  boundary::Estimate solve() override { return resolve(problem_.measurement); }

  boundary::Estimate resolve(const boundary::Measurement& measurement) override {
    const Region region("kibu::full::elimination");
    const Stopwatch clock;
    const std::vector<std::size_t>& rows = plan_.steps.back().rows;
    const Indices order = to_device("kibu::elimination::order", std::vector<Index>(rows.begin(), rows.end()));

    EliminationOperator response(plan_, measurement, problem_.observed, first_, length(unfolding_->theta()),
                                 gather(locate(problem_.observed), order));
    const double setup_seconds = clock.seconds();
    boundary::Estimate estimate =
        unfolding_->run(response, gather(to_device("kibu::p", measurement.frequencies), order));
    estimate.matrix.kind = "network";
    estimate.setup_seconds = setup_seconds;
    unfolding_->read_out(estimate);
    return estimate;
  }

 private:
  Indices locate(const BitStrings& strings) const {
    std::vector<Index> places = layout_.indices_of(strings);
    for (Index& index : places) index = index >= first_ && index < end_ ? index - first_ : -1;
    return to_device("kibu::elimination::places", places);
  }

  BitStrings strings_at(std::vector<Index> places) const {
    for (Index& index : places) index += first_;
    return layout_.strings_at(places);
  }

  const boundary::UnfoldingProblem& problem_;
  EliminationPlan plan_;
  IndexLayout layout_;
  Index first_ = 0;
  Index end_ = 0;
  std::unique_ptr<Unfolding> unfolding_;
};

}  // namespace

SessionPointer open_elimination(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                                boundary::Monitor& monitor) {
  return std::make_unique<EliminationSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
