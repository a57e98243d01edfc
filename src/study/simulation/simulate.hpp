#pragma once

#include "io/config/mitigation_settings.hpp"
#include "study/simulation/circuit.hpp"
#include "study/simulation/shapes.hpp"

namespace kibu::simulation {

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
