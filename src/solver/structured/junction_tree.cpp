#include "solver/structured/junction_tree.hpp"

#include <algorithm>
#include <complex>
#include <map>

#include "solver/structured/affordable_links.hpp"
#include "solver/structured/elimination.hpp"

namespace kibu::solver {
namespace {

/// A table of slots that a step multiplies in.
struct Message {
  std::vector<int> bits;
  int slot;
};

int first_turn(const Elimination& elimination, const std::vector<int>& bits) {
  int turn = elimination.turn_of(bits.front());
  for (const int bit : bits) turn = std::min(turn, elimination.turn_of(bit));
  return turn;
}

/// The step that takes each one's message. Those with equal separators form a chain, since the product of
/// many messages at once could underflow; that also leaves a single root.
std::vector<int> receivers(const Elimination& elimination, int width) {
  std::vector<int> parents(width, -1);
  std::map<std::vector<int>, int> latest;
  for (int turn = 0; turn < width; ++turn) {
    const std::vector<int>& separator = elimination.separator(turn);
    if (!separator.empty()) parents[turn] = separator.front();
    const auto [known, is_new] = latest.try_emplace(separator, turn);
    if (!is_new) parents[std::exchange(known->second, turn)] = turn;
  }
  return parents;
}

}  // namespace

JunctionTree::JunctionTree(const Network& network, const std::vector<Factor>& whole_factors)
    : evidence_of_steps_(network.width()),
      read_by_steps_(network.width()),
      table_entries_(2 * network.ones.size()) {
  const std::vector<Factor> factors = without_idle_bits(whole_factors);
  const int width = network.width();
  Cliques cliques(width);
  for (int bit = 0; bit < width; ++bit) cliques[bit] = network.family(bit);
  for (const Factor& factor : factors) cliques.push_back(factor.prepared);
  const Elimination elimination(Elimination(network.order, cliques).towards_the_centre(), cliques);
  const std::vector<int>& order = elimination.order();

  const std::vector<int> parents = receivers(elimination, width);
  std::vector<TreeStep> steps(width);
  Cliques scopes(width);
  Cliques children_of(width);
  std::vector<std::vector<Message>> inputs(width);
  for (int turn = 0; turn < width; ++turn) {
    scopes[turn] = {order[turn]};
    for (const int later : elimination.separator(turn)) scopes[turn].push_back(order[later]);
    const int states = 1 << elimination.separator(turn).size();
    steps[turn].bit = order[turn];
    steps[turn].states = states;
    steps[turn].first_state = kernel_.all_states;
    steps[turn].parent = parents[turn];
    kernel_.all_states += states;
    if (parents[turn] < 0) continue;
    inputs[parents[turn]].push_back(
        {{scopes[turn].begin() + 1, scopes[turn].end()}, steps[turn].first_state});
    children_of[parents[turn]].push_back(turn);
  }

  for (int turn = 0; turn < width; ++turn) steps[turn].scale = kernel_.scale_slots() + turn;
  kernel_.width = width;
  kernel_.message_slots = 2 * kernel_.all_states + width;
  std::vector<TreeEvidence> evidence;
  std::vector<int> read_bits;
  std::vector<float> tables;
  for (const Factor& factor : factors) {
    const auto states = static_cast<int>(factor.columns());
    evidence.push_back({static_cast<int>(read_bits.size()), static_cast<int>(factor.read.size()), states,
                        static_cast<int>(tables.size()), kernel_.message_slots});
    read_bits.insert(read_bits.end(), factor.read.begin(), factor.read.end());
    tables.insert(tables.end(), factor.table.begin(), factor.table.end());
    const int turn = first_turn(elimination, factor.prepared);
    evidence_of_steps_[turn].push_back(evidence.back());
    read_by_steps_[turn].insert(read_by_steps_[turn].end(), factor.read.begin(), factor.read.end());
    if (states == 2) {
      steps[turn].evidence = kernel_.message_slots;
    } else {
      inputs[turn].push_back({factor.prepared, kernel_.message_slots});
    }
    kernel_.message_slots += states;
  }

  std::vector<TreeMessage> children;
  std::vector<int> input_slots;
  std::vector<int> separators;
  for (int turn = 0; turn < width; ++turn) {
    TreeStep& step = steps[turn];
    step.children = static_cast<int>(children_of[turn].size());
    step.inputs = static_cast<int>(inputs[turn].size());
    step.first_child = static_cast<int>(children.size());
    step.first_input_slot = static_cast<int>(input_slots.size());
    step.first_separator = static_cast<int>(separators.size());
    separators.insert(separators.end(), scopes[turn].begin() + 1, scopes[turn].end());
    for (const int child : children_of[turn])
      children.push_back({steps[child].first_state, steps[child].states, steps[child].scale});
    for (int state = 0; state < step.states; ++state) {
      for (const Message& input : inputs[turn]) {
        for (const int cell : {2 * state, 2 * state + 1})
          input_slots.push_back(input.slot + static_cast<int>(value_among(cell, scopes[turn], input.bits)));
      }
    }
  }
  for (int bit = 0; bit < width; ++bit) {
    const std::vector<int> family = network.family(bit);
    const int turn = first_turn(elimination, family);
    for (int cell = 0; cell < 2 * steps[turn].states; ++cell) {
      entries_.emplace_back(
          2 * steps[turn].first_state + cell,
          2 * network.starts[bit] + static_cast<int>(value_among(cell, scopes[turn], family)));
    }
  }
  kernel_.steps = to_device("kibu::tree::steps", steps);
  kernel_.evidence = to_device("kibu::tree::evidence", evidence);
  kernel_.read_bits = to_device("kibu::tree::read_bits", read_bits);
  kernel_.evidence_tables = to_device("kibu::tree::evidence_tables", tables);
  kernel_.children = to_device("kibu::tree::children", children);
  kernel_.input_slots = to_device("kibu::tree::input_slots", input_slots);
  kernel_.separators = to_device("kibu::tree::separators", separators);
  make_room(kernel_.potentials, "kibu::tree::potentials", cells());
  steps_ = std::move(steps);
  input_slots_ = std::move(input_slots);
}

TreeKernel JunctionTree::kernel_for(const std::vector<int>& steps) const {
  std::vector<TreeStep> own;
  std::vector<TreeEvidence> evidence;
  for (const int step : steps) {
    own.push_back(steps_[step]);
    evidence.insert(evidence.end(), evidence_of_steps_[step].begin(), evidence_of_steps_[step].end());
  }
  TreeKernel kernel = kernel_;
  kernel.steps = to_device("kibu::tree::steps", own);
  kernel.evidence = to_device("kibu::tree::evidence", evidence);
  return kernel;
}

std::vector<double> JunctionTree::potentials_of(const Network& network) const {
  std::vector<double> potentials(cells(), 1);
  for (const auto& [cell, entry] : entries_) {
    const double one = network.ones[entry / 2];
    potentials[cell] *= entry % 2 == 1 ? one : 1 - one;
  }
  return potentials;
}

void JunctionTree::set_tables(const Network& network) {
  const std::vector<double> potentials = potentials_of(network);
  refill(kernel_.potentials, "kibu::tree::potentials",
         std::vector<float>(potentials.begin(), potentials.end()));
}

/// The mean of z^(number of ones) at the roots of unity z, and its discrete Fourier transform.
std::vector<double> JunctionTree::shares_of(const Network& network, const BitGroup& group) const {
  // The transform's rounding errors are far below this.
  constexpr double smallest_share = 1e-12;
  const std::vector<double> potentials = potentials_of(network);
  std::vector<bool> counts(steps_.size());
  for (const int bit : group.bits) counts[bit] = true;
  const std::size_t values = group.is_parity ? 2 : group.bits.size() + 1;
  const auto root = [&](std::size_t k) {
    return std::polar(1.0, 2 * M_PI * static_cast<double>(k % values) / static_cast<double>(values));
  };

  std::vector<double> shares(values, 1 / static_cast<double>(values));
  std::vector<std::complex<double>> messages(kernel_.all_states);
  for (std::size_t k = 1; 2 * k <= values; ++k) {
    const std::complex<double> z = root(k);
    for (const TreeStep& step : steps_) {
      const int* input_slot = input_slots_.data() + step.first_input_slot;
      for (int state = step.first_state; state < step.first_state + step.states;
           ++state, input_slot += 2 * step.inputs) {
        std::complex<double> zero = potentials[2 * state];
        std::complex<double> one = potentials[2 * state + 1] * (counts[step.bit] ? z : 1);
        for (int child = 0; child < step.children; ++child) {
          zero *= messages[input_slot[2 * child]];
          one *= messages[input_slot[2 * child + 1]];
        }
        messages[state] = zero + one;
      }
    }
    // Each root stands for its conjugate too.
    const double weight = (2 * k == values ? 1.0 : 2.0) / static_cast<double>(values);
    for (std::size_t value = 0; value < values; ++value)
      shares[value] += weight * (messages.back() * std::conj(root(k * value))).real();
  }
  for (double& share : shares) share = std::max(share, smallest_share);
  return shares;
}

std::vector<double> JunctionTree::family_weights(const double* cell_weights) const {
  std::vector<double> weights(table_entries_);
  for (const auto& [cell, entry] : entries_) weights[entry] += std::max(cell_weights[cell], 0.0);
  return weights;
}

}  // namespace kibu::solver
