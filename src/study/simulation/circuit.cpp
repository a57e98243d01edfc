#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "kibu/error.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::simulation {
namespace {

using Gate = Circuit::Gate;

/// Nodes are in the order of discovery, so a parent comes before its children.
struct Tree {
  std::vector<int> qubits;
  std::vector<int> parents;
  std::vector<double> depolarising;
};

/// Dead couplers are used only when nothing else reaches a further qubit.
Tree spanning_tree(const Device& device, int size) {
  const auto live_couplers = [](const std::map<int, double>& couplers) {
    return std::count_if(couplers.begin(), couplers.end(),
                         [](const auto& coupler) { return coupler.second < 1; });
  };
  const auto root =
      std::max_element(device.couplers.begin(), device.couplers.end(),
                       [&](const auto& a, const auto& b) { return live_couplers(a) < live_couplers(b); });
  Tree tree{{static_cast<int>(root - device.couplers.begin())}, {0}, {0}};
  std::vector<bool> reached(device.couplers.size());
  reached[tree.qubits[0]] = true;
  const auto grow = [&](bool over_dead) {
    for (std::size_t node = 0; node < tree.qubits.size(); ++node) {
      for (const auto& [neighbour, error] : device.couplers[tree.qubits[node]]) {
        if (reached[neighbour] || (error >= 1 && !over_dead)) continue;
        reached[neighbour] = true;
        tree.qubits.push_back(neighbour);
        tree.parents.push_back(static_cast<int>(node));
        tree.depolarising.push_back(std::min(1.0, error * 4 / 3));  // from the average gate infidelity
        return true;
      }
    }
    return false;
  };
  while (static_cast<int>(tree.qubits.size()) < size) {
    if (!grow(false) && !grow(true)) {
      throw InputError("bad_option", fmt::format("the circuit needs {} qubits, but {} connects only {}", size,
                                                 device.name, tree.qubits.size()));
    }
  }
  return tree;
}

}  // namespace

Circuit ghz_circuit(const Device& device, int width) {
  const Tree tree = spanning_tree(device, width);
  Circuit circuit{width, tree.qubits, {{Gate::h, 0}}, {BitStrings(width, 2), {0.5, 0.5}}};
  for (int wire = 1; wire < width; ++wire)
    circuit.gates.push_back({Gate::cx, tree.parents[wire], wire, tree.depolarising[wire]});
  for (int bit = 0; bit < width; ++bit) circuit.ideal.strings.flip(1, bit);
  return circuit;
}

Circuit bernstein_vazirani_circuit(const Device& device, const BitStrings& secret) {
  const int width = secret.width();
  const int ancilla = width;
  const Tree tree = spanning_tree(device, width + 1);
  Circuit circuit{width, {tree.qubits.begin() + 1, tree.qubits.end()}, {{Gate::x, ancilla}}, {secret, {1}}};
  circuit.qubits.push_back(tree.qubits[0]);
  const auto to_parent = [&](int wire) {
    const int parent = tree.parents[wire + 1];
    return Gate{Gate::cx, wire, parent == 0 ? ancilla : parent - 1, tree.depolarising[wire + 1]};
  };
  std::vector<bool> carries(width + 1);
  for (int wire = width - 1; wire >= 0; --wire) {
    if (secret.bit(0, wire) || carries[wire]) carries[wire] = carries[to_parent(wire).target] = true;
  }
  // A wire that only passes parity on adds its own value twice, first before anything has reached it.
  std::vector<Gate> gathering;
  for (int wire = 0; wire < width; ++wire) {
    if (carries[wire] && !secret.bit(0, wire)) gathering.push_back(to_parent(wire));
  }
  for (int wire = width - 1; wire >= 0; --wire) {
    if (carries[wire]) gathering.push_back(to_parent(wire));
  }
  std::vector<Gate>& gates = circuit.gates;
  for (int wire = 0; wire <= width; ++wire) gates.push_back({Gate::h, wire});
  gates.insert(gates.end(), gathering.begin(), gathering.end());
  std::copy_if(gathering.rbegin(), gathering.rend(), std::back_inserter(gates),
               [&](const Gate& gate) { return gate.target != ancilla; });
  for (int wire = 0; wire < width; ++wire) gates.push_back({Gate::h, wire});
  return circuit;
}

BitStrings sample(const Circuit& circuit, std::size_t shots, std::mt19937_64& random) {
  // Each shot carries its difference from one ideal run as a Pauli. A random Z on a fresh qubit changes
  // nothing, and turns into the random outcomes that the circuit should have.
  std::vector<BitStrings> x(circuit.qubits.size(), BitStrings(64, (shots + 63) / 64));
  std::vector<BitStrings> z = x;
  const std::size_t words = x.front().size();
  for (BitStrings& wire : z) std::generate_n(wire.words(0), words, std::ref(random));
  for (const Gate& gate : circuit.gates) {
    if (gate.kind == Gate::h) std::swap(x[gate.wire], z[gate.wire]);
    if (gate.kind != Gate::cx) continue;
    for (std::size_t word = 0; word < words; ++word) {
      *x[gate.target].words(word) ^= *x[gate.wire].words(word);
      *z[gate.wire].words(word) ^= *z[gate.target].words(word);
    }
    for (std::size_t shot = 0; shot < shots; ++shot) {
      if (uniform(random) >= gate.depolarising) continue;
      std::uint64_t pauli = random();
      for (BitStrings* frame : {&x[gate.wire], &z[gate.wire], &x[gate.target], &z[gate.target]}) {
        if (((pauli >>= 1) & 1U) != 0) frame->flip(shot / 64, static_cast<int>(shot % 64));
      }
    }
  }
  BitStrings strings(circuit.width);
  for (std::size_t shot = 0; shot < shots; ++shot) {
    strings.append(circuit.ideal.strings, 0);
    for (int wire = 0; wire < circuit.width; ++wire) {
      if (x[wire].bit(shot / 64, static_cast<int>(shot % 64))) strings.flip(shot, wire);
    }
  }
  return strings;
}

std::string to_stim(const Circuit& circuit) {
  std::string text;
  for (const Gate& gate : circuit.gates) {
    text += gate.kind == Gate::cx ? fmt::format("CX {0} {1}\nDEPOLARIZE2({2}) {0} {1}\n", gate.wire,
                                                gate.target, gate.depolarising * 15 / 16)
                                  : fmt::format("{} {}\n", gate.kind == Gate::h ? 'H' : 'X', gate.wire);
  }
  text += 'M';
  for (int wire = 0; wire < circuit.width; ++wire) text += fmt::format(" {}", wire);
  return text + '\n';
}

}  // namespace kibu::simulation
