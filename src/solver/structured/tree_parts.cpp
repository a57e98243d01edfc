#include "solver/structured/tree_parts.hpp"

#include <algorithm>
#include <numeric>

#include "core/distributions/distributions.hpp"
#include "solver/device/memory.hpp"

namespace kibu::solver {
namespace {

// What an item costs, in units of a cell: for each step, and to cross a cut.
constexpr double step_cost = 6;
constexpr double cut_cost = 40;
constexpr double cut_cost_for_each_state = 4;
/// A lower part collects a second time before it distributes, which is cheaper than storing its chances.
constexpr double lower_part_cost = 1.5;
/// Fewer items take less time than a launch.
constexpr std::size_t fewest_shared_items = 1024;
/// A cut is tried wherever a branch has shrunk to this share of the last one tried.
constexpr double shrinkage = 0.7;

/// A step with all that are below it.
struct Branch {
  int steps = 0;
  double cost = 0;
  /// The bits that they read.
  std::vector<std::uint64_t> mask;
};

std::vector<Branch> branches_of(const JunctionTree& tree, std::size_t stride) {
  const std::vector<TreeStep>& steps = tree.steps();
  std::vector<Branch> branches(steps.size(), {0, 0, std::vector<std::uint64_t>(stride)});
  for (std::size_t number = 0; number < steps.size(); ++number) {
    Branch& branch = branches[number];
    ++branch.steps;
    branch.cost += step_cost + 2 * steps[number].states;
    for (const int bit : tree.read_by(static_cast<int>(number)))
      branch.mask[bit / 64] |= std::uint64_t{1} << (bit % 64);
    if (steps[number].parent < 0) continue;
    Branch& above = branches[steps[number].parent];
    above.steps += branch.steps;
    above.cost += branch.cost;
    for (std::size_t word = 0; word < stride; ++word) above.mask[word] |= branch.mask[word];
  }
  return branches;
}

struct Cases {
  /// For each case, the first row that has it.
  std::vector<int> rows;
  std::vector<int> of_items;
};

/// The distinct readings of some rows on the mask, or none if there are more than `most`.
Cases cases_among(const BitStrings& readings, const std::vector<int>& rows,
                  const std::vector<std::uint64_t>& mask, double most) {
  constexpr std::size_t look_ahead = 8;
  std::vector<std::size_t> words;
  for (std::size_t word = 0; word < mask.size(); ++word) {
    if (mask[word] != 0) words.push_back(word);
  }
  BitStrings keys(64 * static_cast<int>(std::max<std::size_t>(words.size(), 1)), rows.size());
  for (std::size_t item = 0; item < rows.size(); ++item) {
    for (std::size_t k = 0; k < words.size(); ++k)
      keys.words(item)[k] = readings.words(rows[item])[words[k]] & mask[words[k]];
  }
  StringIndex index(keys, 0);
  Cases cases{{}, std::vector<int>(rows.size())};
  for (std::size_t item = 0; item < rows.size(); ++item) {
    if (item + look_ahead < rows.size()) index.prefetch(item + look_ahead);
    const std::size_t first = index.insert(item);
    cases.of_items[item] = first == item ? static_cast<int>(cases.rows.size()) : cases.of_items[first];
    if (first == item) cases.rows.push_back(rows[item]);
    if (static_cast<double>(cases.rows.size()) > most) return {};
  }
  return cases;
}

Index whole_groups(Index items) { return (items + shot_lanes - 1) / shot_lanes * shot_lanes; }

/// Takes the cases of a lower part through its steps.
struct PartKernel {
  TreePass pass;
  TreeCuts cuts;
  TreeCut own;
  Index cases;
  /// Only for distributing.
  Vector weights;
  PartialSums sums;
  Index first_cell;

  KOKKOS_INLINE_FUNCTION void send(Index first, const TreeKernel::Slots& slot) const {
    const Exponents exponents = collect_part(pass, cuts, first, slot);
    const TreeMessage& from = own.message;
    for (int state = from.first_state; state < from.first_state + from.states; ++state)
      store(slot[state], slot[state] * slot[from.scale]);
    lanes_to_rows(&slot[from.first_state], from.states, own.messages + first * from.states);
    for (int lane = 0; lane < shot_lanes; ++lane) own.exponents[first + lane] = exponents[lane];
  }

  KOKKOS_INLINE_FUNCTION void weigh(Index first, const TreeKernel::Slots& slot) const {
    collect_part(pass, cuts, first, slot);
    const TreeMessage& to = own.message;
    // The messages have served, and their room takes the weights in single precision.
    float* rows = own.messages + first * to.states;
    const double* summed = &weights(first * to.states);
    for (int k = 0; k < shot_lanes * to.states; ++k) rows[k] = static_cast<float>(summed[k]);
    rows_to_lanes([&](int lane) { return rows + lane * to.states; }, to.states, &slot[to.first_state]);
    distribute_part(pass.tree, cuts, first, slot);
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const TreeKernel::Slots slot = pass.slots_of(worker);
    const bool distributes = length(weights) > 0;
    for (Index begin = worker * slab_rows; begin < cases; begin += pass.workers * slab_rows) {
      if (distributes) pass.tree.clear_weights(slot);
      for (Index first = begin; first < smaller(begin + slab_rows, cases); first += shot_lanes)
        distributes ? weigh(first, slot) : send(first, slot);
      if (distributes) pass.tree.add_weights(slot, sums.of(static_cast<int>(worker)) + first_cell);
    }
  }
};

/// Sums the weights of the items that have each case.
struct CaseWeights {
  static constexpr Index cases_in_turn = 32;
  static constexpr int look_ahead = 16;
  /// So many states fill SIMD registers.
  static constexpr int together = 8;

  TreeCut cut;
  Ordinals user_starts;
  Ordinals users;
  Vector weights;

  template <int Count>
  KOKKOS_FORCEINLINE_FUNCTION void add_users(Index number) const {
    const int states = cut.message.states;
    for (int first = 0; first < states; first += Count) {
      double sums[Count] = {};
      for (int k = user_starts(number); k < user_starts(number + 1); ++k) {
        prefetch(cut.weights + Index{users(k + look_ahead)} * states + first);
        const float* own = cut.weights + Index{users(k)} * states + first;
        for (int state = 0; state < Count; ++state) sums[state] += on_grid(own[state]);
      }
      for (int state = 0; state < Count; ++state) weights(number * states + first + state) = sums[state];
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    cut.message.states < together ? add_users<1>(number) : add_users<together>(number);
  }
};

TreePass pass_through(TreePass of_rows, const TreeKernel& tree, const BitColumns& columns) {
  of_rows.tree = tree;
  of_rows.columns = columns;
  return of_rows;
}

}  // namespace

TreeParts::Part TreeParts::part_below(int above, const TreeStep& top, Index cases,
                                      std::vector<int> cases_above) {
  const auto items = static_cast<Index>(cases_above.size());
  std::vector<int> starts(cases + 1);
  for (const int number : cases_above) ++starts[number];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<int> users(items + CaseWeights::look_ahead);
  for (auto item = static_cast<int>(items); item-- > 0;) users[--starts[cases_above[item]]] = item;
  cases_above.resize(whole_groups(items) + shot_lanes);

  Part part;
  part.above = above;
  part.cases = cases;
  part.cases_above = to_device("kibu::parts::cases", cases_above);
  using Singles = Kokkos::View<float*, Space>;
  part.messages = large_view<Singles>("kibu::parts::messages", whole_groups(cases) * top.states);
  part.exponents = uninitialized<Ordinals>("kibu::parts::exponents", whole_groups(cases));
  part.weights_above = large_view<Singles>("kibu::parts::weights", whole_groups(items) * top.states);
  part.user_starts = to_device("kibu::parts::users", starts);
  part.users = to_device("kibu::parts::users", users);
  part.weights = zeros<Vector>("kibu::parts::sums", whole_groups(cases) * top.states);
  part.cut = {{top.first_state, top.states, top.scale},
              part.cases_above.data(),
              part.messages.data(),
              part.exponents.data(),
              part.weights_above.data()};
  return part;
}

TreeParts::TreeParts(const JunctionTree& tree, const BitStrings& readings, const std::vector<int>& own_rows,
                     double bytes)
    : parts_(1) {
  const Region region("kibu::structured::parts");
  const std::vector<TreeStep>& steps = tree.steps();
  const std::vector<Branch> branches = branches_of(tree, readings.stride());
  const auto strings = PlainStrings::borrowing(readings);
  std::vector<std::vector<int>> rows_of_parts{first_bits(readings.size())};
  std::vector<int> part_of(steps.size());
  std::vector<double> next_try(steps.size(), shrinkage * static_cast<double>(steps.size()));
  for (std::size_t number = steps.size() - 1; number-- > 0;) {
    const TreeStep& step = steps[number];
    const Branch& branch = branches[number];
    const int above = part_of[number] = part_of[step.parent];
    next_try[number] =
        branch.steps > next_try[step.parent] ? next_try[step.parent] : shrinkage * branch.steps;
    const std::vector<int>& items = rows_of_parts[above];
    const double saved = 1 - (cut_cost + cut_cost_for_each_state * step.states) / branch.cost;
    const double bytes_each = 16.0 * (step.states + 2) + 8.0 * static_cast<double>(readings.stride());
    if (branch.steps > next_try[step.parent] || items.size() < fewest_shared_items || saved <= 0 ||
        bytes_each * static_cast<double>(items.size()) > bytes)
      continue;
    Cases cases = cases_among(readings, items, branch.mask,
                              static_cast<double>(items.size()) * saved / lower_part_cost);
    if (cases.rows.empty()) continue;
    bytes -= bytes_each * static_cast<double>(items.size());
    if (above == 0) {
      for (std::size_t k = 0; k < own_rows.size(); ++k) cases.of_items[k] = cases.of_items[own_rows[k]];
      cases.of_items.resize(own_rows.size());
    }
    part_of[number] = static_cast<int>(parts_.size());
    parts_.push_back(
        part_below(above, step, static_cast<Index>(cases.rows.size()), std::move(cases.of_items)));
    parts_.back().columns = BitColumns(strings, cases.rows);
    rows_of_parts.push_back(std::move(cases.rows));
  }

  std::vector<std::vector<int>> steps_of(parts_.size());
  for (std::size_t number = 0; number < steps.size(); ++number)
    steps_of[part_of[number]].push_back(static_cast<int>(number));
  std::vector<std::vector<TreeCut>> cuts_of(parts_.size());
  for (std::size_t number = parts_.size(); number-- > 0;) {
    Part& part = parts_[number];
    part.tree = tree.kernel_for(steps_of[number]);
    part.cuts = to_device("kibu::parts::cuts", cuts_of[number]);
    if (number > 0) cuts_of[part.above].push_back(part.cut);
  }
}

void TreeParts::collect(const TreePass& of_rows) const {
  if constexpr (on_host) {
    for (auto part = parts_.rbegin(); part + 1 != parts_.rend(); ++part) {
      run_workers("kibu::parts::collect", of_rows.workers,
                  PartKernel{pass_through(of_rows, part->tree, part->columns),
                             part->cuts,
                             part->cut,
                             part->cases,
                             {},
                             {},
                             0});
    }
  }
}

void TreeParts::distribute(const TreePass& of_rows, const PartialSums& sums, Index first_cell,
                           const Communicator& ranks) const {
  if constexpr (on_host) {
    for (auto part = parts_.begin() + 1; part != parts_.end(); ++part) {
      // Unlike CPUs round differently, so the first rank alone goes on from the rows' weights.
      if (part->above > 0 && ranks.rank() > 0) continue;
      run_kernel("kibu::parts::weights",
                 DynamicRange(0, part->cases).set_chunk_size(CaseWeights::cases_in_turn),
                 CaseWeights{part->cut, part->user_starts, part->users, part->weights});
      if (part->above == 0) ranks.sum(part->weights.data(), part->weights.extent(0));
      if (ranks.rank() > 0) continue;
      run_workers("kibu::parts::distribute", of_rows.workers,
                  PartKernel{pass_through(of_rows, part->tree, part->columns), part->cuts, part->cut,
                             part->cases, part->weights, sums, first_cell});
    }
  }
}

}  // namespace kibu::solver
