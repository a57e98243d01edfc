#pragma once

#include <random>

#include "study/simulation/device.hpp"

namespace kibu::simulation {

/// A Clifford circuit on wires 0, 1, ...; the first `width` wires are measured.
struct Circuit {
  struct Gate {
    enum Kind { x, h, cx };
    Kind kind;
    int wire;
    int target = 0;
    /// The chance that a uniformly random two-qubit Pauli, the identity included, follows a CX.
    double depolarising = 0;
  };

  int width = 0;
  /// The physical qubit of each wire.
  std::vector<int> qubits;
  std::vector<Gate> gates;
  /// The outcomes without any error.
  Distribution ideal;
};

/// Breadth first from the best-connected qubit.
Circuit ghz_circuit(const Device& device, int width);

/// The ancilla sits on the best-connected qubit. The oracle gathers the secret bits' parity along a
/// breadth-first tree and then undoes the gathering, so every CX acts on a real coupler.
Circuit bernstein_vazirani_circuit(const Device& device, const BitStrings& secret);

/// The measured wires of each shot before readout. Pauli errors are propagated exactly.
BitStrings sample(const Circuit& circuit, std::size_t shots, std::mt19937_64& random);

/// The noisy circuit in Stim's text format, for checking against another simulator.
std::string to_stim(const Circuit& circuit);

/// In [0, 1), and the same with every standard library.
inline double uniform(std::mt19937_64& random) { return static_cast<double>(random() >> 11) * 0x1p-53; }

}  // namespace kibu::simulation
