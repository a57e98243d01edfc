#include <algorithm>
#include <cmath>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "io/calibration/formats.hpp"
#include "response/blocks.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::simulation {
namespace {

using Edges = std::vector<std::pair<int, int>>;

struct Spread {
  double smallest;
  double mean;
  double largest;
};

void add_path(const std::vector<int>& qubits, Edges& edges) {
  for (std::size_t k = 1; k < qubits.size(); ++k) edges.emplace_back(qubits[k - 1], qubits[k]);
}

/// IBM's 27-qubit layout: two rows joined by three bridges, with six spurs.
Edges falcon_edges() {
  Edges edges{{6, 7}, {17, 18}, {8, 9}, {19, 20}};
  add_path({0, 1, 4, 7, 10, 12, 15, 18, 21, 23, 24, 25, 26}, edges);
  add_path({1, 2, 3, 5, 8, 11, 14, 16, 19, 22, 25}, edges);
  add_path({12, 13, 14}, edges);
  return edges;
}

/// IBM's 127-qubit layout: seven rows of 15 places, less two corners, with four bridges between neighbouring
/// rows.
Edges eagle_edges() {
  const auto qubit_at = [](int row, int column) {
    return 19 * row + column - (row == 0 ? 0 : 1) - (row == 6 ? 1 : 0);
  };
  Edges edges;
  for (int row = 0; row < 7; ++row) {
    const int last = row == 0 ? 13 : 14;
    for (int column = row == 6 ? 1 : 0; column < last; ++column)
      edges.emplace_back(qubit_at(row, column), qubit_at(row, column + 1));
    for (int bridge = 0; bridge < 4 && row < 6; ++bridge) {
      const int column = 4 * bridge + 2 * (row % 2);
      add_path({qubit_at(row, column), qubit_at(row, last) + 1 + bridge, qubit_at(row + 1, column)}, edges);
    }
  }
  return edges;
}

/// Rates with a long upper tail, as real devices have, and exactly this spread.
std::vector<double> draw_rates(std::size_t count, Spread spread, std::mt19937_64& random) {
  std::vector<double> rates(count);
  double low = 0.01;
  double high = 100;
  for (int step = 0; step < 80; ++step) {
    const double power = std::sqrt(low * high);
    for (std::size_t k = 0; k < count; ++k) {
      const double tail = std::log(1 - static_cast<double>(k) / static_cast<double>(count)) /
                          -std::log(static_cast<double>(count));
      rates[k] = spread.smallest + (spread.largest - spread.smallest) * std::pow(std::abs(tail), power);
    }
    (total_of(rates) > spread.mean * static_cast<double>(count) ? low : high) = power;
  }
  for (std::size_t k = count; k > 1; --k) std::swap(rates[k - 1], rates[random() % k]);
  return rates;
}

Device assemble(const std::string& name, const Edges& edges, const std::vector<double>& readout,
                const std::vector<double>& gates) {
  Device device{name, {}, std::vector<std::map<int, double>>(readout.size())};
  std::vector<Block> blocks;
  blocks.reserve(readout.size());
  // Relaxation makes 1 -> 0 about twice as common as 0 -> 1.
  for (const double error : readout)
    blocks.push_back(single_qubit_block(static_cast<int>(blocks.size()), 0.7 * error, 1.3 * error));
  device.readout = Calibration::from_blocks(std::move(blocks), name);
  for (std::size_t k = 0; k < edges.size(); ++k) {
    device.couplers[edges[k].first][edges[k].second] = device.couplers[edges[k].second][edges[k].first] =
        gates[k];
  }
  return device;
}

}  // namespace

Device built_in_device(const std::string& name, std::uint64_t seed) {
  std::mt19937_64 random = random_stream(seed, 0);
  if (name == "montreal") {
    const std::vector<double> readout = draw_rates(27, {0.0079, 0.0259, 0.1066}, random);
    return assemble(name, falcon_edges(), readout,
                    draw_rates(falcon_edges().size(), {0.0057, 0.0135, 0.0609}, random));
  }
  const std::vector<double> readout = draw_rates(127, {0.0023, 0.0351, 0.3849}, random);
  const Edges edges = eagle_edges();
  constexpr std::size_t dead = 5;
  const double live_mean =
      (0.0479 * static_cast<double>(edges.size()) - dead) / static_cast<double>(edges.size() - dead);
  std::vector<double> gates = draw_rates(edges.size() - dead, {0.0053, live_mean, 0.06}, random);
  while (gates.size() < edges.size())
    gates.insert(gates.begin() + static_cast<std::ptrdiff_t>(random() % gates.size()), 1.0);
  return assemble(name, edges, readout, gates);
}

Device read_device(const Source& properties) {
  const io::Text text = io::load_text(properties);
  const io::JsonDocument document(text);
  Device device{text.name, io::read_json_calibration(document, "ibm"), {}};
  device.couplers.resize(device.readout.qubits.size());
  for (const io::Json& gate : document.root().at("gates").items()) {
    const std::vector<int> qubits = gate.at("qubits").indices();
    if (qubits.size() != 2) continue;
    if (static_cast<std::size_t>(std::max(qubits[0], qubits[1])) >= device.couplers.size())
      gate.fail("it acts on a qubit that the device does not have");
    for (const io::Json& parameter : gate.at("parameters").items()) {
      if (parameter.at("name").text() != "gate_error") continue;
      const double error = parameter.at("value").number();
      if (!(error >= 0 && error <= 1)) parameter.fail("a gate error lies between 0 and 1");
      // A pair may have several kinds of gate, and a compiler would take the best.
      double& known = device.couplers[qubits[0]].try_emplace(qubits[1], error).first->second;
      device.couplers[qubits[1]][qubits[0]] = known = std::min(known, error);
    }
  }
  return device;
}

}  // namespace kibu::simulation
