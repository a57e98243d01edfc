#pragma once

// The benchmarks' inputs, simulated from fixed seeds.

#include <map>
#include <string>

#include "core/distributions/resampling.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::bench {

struct Workload {
  Counts counts;
  Calibration calibration;
};

/// What `kibu simulate` gives for these settings, with the true calibration.
inline Workload simulated(const std::map<std::string, std::string>& given) {
  config::Settings settings(simulation::simulation_specs());
  for (const auto& [key, value] : given) settings.set(key, {value});
  settings.set("calibration_shots", {"0"});
  simulation::Simulated data = simulation::simulate(simulation::recipe_from(settings, {}));
  return {std::move(data.counts), std::move(data.readout)};
}

/// GHZ on the built-in Washington, or Bernstein-Vazirani on the built-in Montreal.
inline Workload circuit(const std::string& name, int width, int shots, const std::string& crosstalk = "0",
                        const std::string& links = "0") {
  return simulated({{"circuit", name},
                    {"device", name == "bv" ? "montreal" : "washington"},
                    {"width", std::to_string(width)},
                    {"shots", std::to_string(shots)},
                    {"crosstalk", crosstalk},
                    {"links", links}});
}

/// 3,000 determinants of five electrons of each spin in 26 orbitals.
inline Workload molecule() {
  return simulated(
      {{"circuit", "molecule"}, {"width", "52"}, {"ones", "5"}, {"strings", "3000"}, {"shots", "100000"}});
}

inline Workload many_peaks() {
  return simulated({{"circuit", "peaks"}, {"width", "60"}, {"strings", "2000"}, {"shots", "40000"}});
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
