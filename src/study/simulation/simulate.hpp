#pragma once

#include <cstdint>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "io/config/mitigation_settings.hpp"
#include "kibu/bit_strings.hpp"
#include "kibu/io.hpp"

namespace kibu::simulation {

struct Device {
  std::string name;
  Calibration readout;
  /// For each qubit, its neighbours and the average error of a two-qubit gate with each; 1 is a dead coupler.
  std::vector<std::map<int, double>> couplers;
};

/// "montreal" or "washington": a heavy-hex device whose smallest, mean and largest errors are those that
/// arXiv:2210.12284 lists. The seed decides which qubit gets which.
Device built_in_device(const std::string& name, std::uint64_t seed = 0);

/// From IBM's backend properties.
Device read_device(const Source& properties);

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

// The outcomes of everyday states, drawn directly instead of through a circuit.

/// One of three ways to draw a string.
struct Shape {
  /// If there are any, these with their probabilities.
  Distribution listed = {};
  /// Else if positive, any string with so many ones.
  int ones = 0;
  /// Else any string in which each of these has an even number of ones. No other holds the first bit of one.
  std::vector<std::vector<int>> checks = {};

  /// The share of the shots in which a gate error flips one bit, which is in a check where there are any.
  double broken = 0;
  /// Whether `listed` holds counts instead, whose shots are each taken once.
  bool lists_shots = false;
};

/// Each half of the bits is one spin's orbitals, with `electrons` ones. The lowest orbitals are filled in two
/// fifths of the shots; the other strings, `count` in all if there are so many, move up to four electrons.
Shape molecule_shape(int width, int electrons, int count, std::mt19937_64& random);

/// Random strings of equal weight.
Shape peaks_shape(int width, int count, std::mt19937_64& random);

/// A cluster state on a square grid, filled row by row, in which every other site is measured in X.
Shape cluster_shape(int width);

BitStrings sample(const Shape& shape, int width, std::size_t shots, std::mt19937_64& random);

struct Recipe {
  Device device;
  Circuit circuit;
  std::size_t shots = 0;
  /// For each prepared state; 0 for no calibration circuits.
  std::size_t calibration_shots = 0;
  /// The chance that the two qubits of a coupled pair are both flipped, on top of their own errors.
  double crosstalk = 0;
  std::uint64_t seed = 0;
  /// The neighbours that each bit's readout depends on.
  int links = 0;
  /// If given, the shots are drawn from this. The circuit then only says which qubits are read and coupled,
  /// and has an ideal distribution only if the shape lists its strings.
  std::optional<Shape> shape = {};
};

struct Simulated {
  Counts counts;
  /// The same shots before readout.
  Distribution truth;
  /// The readout that was applied, on bits.
  Calibration readout;
  std::vector<Preparation> preparations;
};

const config::Specs& simulation_specs();

/// Checks the settings and builds the circuit, without sampling.
Recipe recipe_from(const config::Settings& settings, const config::Fetch& fetch);

Simulated simulate(const Recipe& recipe);

/// Misreads each shot and counts the outcomes. The blocks are on bits.
Counts read_out(BitStrings shots, const std::vector<Block>& blocks, std::mt19937_64& random,
                const std::vector<LinkedReadout>& links = {});

/// As {"0110": 412, ...}.
std::string to_json(const Distribution& distribution);
std::string to_json(const std::vector<Preparation>& preparations);

}  // namespace kibu::simulation
