#pragma once

// The benchmarks' inputs, simulated from fixed seeds.

#include <string>

#include "distributions/resampling.hpp"
#include "simulation/simulate.hpp"

namespace kibu::bench {

struct Workload {
  Counts counts;
  Calibration calibration;
};

/// GHZ on the built-in Washington, or Bernstein-Vazirani on the built-in Montreal.
inline Workload circuit(const std::string& name, int width, int shots, const std::string& crosstalk = "0",
                        const std::string& links = "0") {
  config::Settings settings(simulation::simulation_specs());
  settings.set("circuit", {name});
  settings.set("device", {name == "bv" ? "montreal" : "washington"});
  settings.set("width", {std::to_string(width)});
  settings.set("shots", {std::to_string(shots)});
  settings.set("crosstalk", {crosstalk});
  settings.set("links", {links});
  settings.set("calibration_shots", {"0"});
  simulation::Simulated data = simulation::simulate(simulation::recipe_from(settings, {}));
  return {std::move(data.counts), std::move(data.readout)};
}

/// Independent bits that are 1 with chance `ones`, read with errors of about `error`.
inline Workload independent(int width, int shots, double ones, double error) {
  std::mt19937_64 random = random_stream(1, 0);
  BitStrings strings(width, shots);
  std::vector<double> up;
  std::vector<double> down;
  for (int bit = 0; bit < width; ++bit) {
    up.push_back(error * (0.4 + 0.6 * simulation::uniform(random)));
    down.push_back(error * (0.8 + simulation::uniform(random)));
    for (int shot = 0; shot < shots; ++shot) {
      if (simulation::uniform(random) < ones) strings.flip(shot, bit);
    }
  }
  Calibration calibration = Calibration::from_rates(up, down);
  return {simulation::read_out(std::move(strings), calibration.blocks, random), calibration};
}

}  // namespace kibu::bench
