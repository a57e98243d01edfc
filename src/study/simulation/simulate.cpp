#include "study/simulation/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/platform/host.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/writing/json_writer.hpp"
#include "kibu/error.hpp"
#include "response/links/links.hpp"

namespace kibu::simulation {
namespace {

using config::Spec;

/// The secret, repeated or cut to the width, from bit 0 up.
BitStrings secret_from(const config::Settings& settings, int width) {
  const std::string pattern = settings.text("secret", "1");
  if (!consists_of(pattern, "01"))
    settings.fail("secret", "expected a string of 0 and 1, found " + in_quotes(pattern));
  BitStrings secret(width, 1);
  for (int bit = 0; bit < width; ++bit) {
    if (pattern[pattern.size() - 1 - bit % pattern.size()] == '1') secret.flip(0, bit);
  }
  return secret;
}

enum class State { ghz, bv, molecule, peaks, dicke, parity, cluster, given };

State state_from(const config::Settings& settings) {
  const auto named = static_cast<State>(
      settings.choice("circuit", {"ghz", "bv", "molecule", "peaks", "dicke", "parity", "cluster"}));
  const State state = settings.has("truth") ? State::given : named;
  const auto allow = [&](const char* key, bool fits, const char* otherwise) {
    if (!fits && settings.has(key)) settings.fail(key, otherwise);
  };
  for (const char* key : {"circuit", "width", "shots"})
    allow(key, state != State::given, "the file of --truth gives the state, its width and its shots");
  const bool has_gates = state == State::ghz || state == State::bv;
  allow("secret", state == State::bv || state == State::parity,
        "only the bv circuit has a secret, or a parity");
  allow("ones", state == State::molecule || state == State::dicke, "only molecule and dicke fix the ones");
  allow("strings", state == State::molecule || state == State::peaks,
        "only molecule and peaks list their strings");
  allow("gate_noise", has_gates, "only ghz and bv have gates; give --broken");
  allow("broken", !has_gates, "ghz and bv have their gates' errors; give --gate-noise");
  return state;
}

Shape given_shape(const config::Settings& settings, const config::Fetch& fetch) {
  const std::vector<Counts> read = read_counts(fetch(settings.path("truth")));
  if (read.size() != 1) settings.fail("truth", "expected the counts of one experiment");
  Shape shape{read.front().outcomes};
  for (const double count : shape.listed.values) {
    if (count != std::floor(count)) settings.fail("truth", "expected whole counts, not probabilities");
  }
  shape.lists_shots = true;
  if (total_of(shape.listed.values) > std::numeric_limits<int>::max())
    settings.fail("truth", "it has too many shots to read them one by one");
  return shape;
}

Shape shape_from(const config::Settings& settings, State state, int width, std::uint64_t seed) {
  constexpr int most_strings = 1000000;
  const int strings = settings.integer("strings", 100, 1);
  if (strings > most_strings) settings.fail("strings", fmt::format("the most is {}", most_strings));
  const int ones = settings.integer("ones", std::max(width / 8, 1), 1);
  std::mt19937_64 random = random_stream(seed, 0);
  switch (state) {
    case State::molecule:
      if (width % 2 == 1 || width < 4) settings.fail("width", "a molecule needs an even width of at least 4");
      if (ones >= width / 2) settings.fail("ones", fmt::format("the most is {}", width / 2 - 1));
      return molecule_shape(width, ones, strings, random);
    case State::peaks:
      return peaks_shape(width, strings, random);
    case State::dicke:
      if (ones > width) settings.fail("ones", fmt::format("the most is {}", width));
      return {{}, ones};
    case State::parity: {
      const BitStrings secret = secret_from(settings, width);
      std::vector<int> check;
      for (int bit = 0; bit < width; ++bit) {
        if (secret.bit(0, bit)) check.push_back(bit);
      }
      if (check.empty()) settings.fail("secret", "a parity needs at least one bit");
      return {{}, 0, {check}};
    }
    default:
      return cluster_shape(width);
  }
}

/// Pairs up bits along the circuit's couplers, and lets each pair flip together.
std::vector<Block> with_crosstalk(const std::vector<Block>& singles, const Recipe& recipe) {
  std::map<int, Block> unpaired;
  for (const Block& block : singles) unpaired[block.qubits.front()] = block;
  std::vector<Block> blocks;
  for (const Circuit::Gate& gate : recipe.circuit.gates) {
    if (recipe.crosstalk == 0 || gate.kind != Circuit::Gate::cx ||
        unpaired.count(gate.wire) + unpaired.count(gate.target) < 2)
      continue;
    const Block independent = kronecker_product(unpaired[gate.wire], unpaired[gate.target]);
    Block& pair = blocks.emplace_back(independent);
    for (std::size_t measured = 0; measured < 4; ++measured) {
      for (std::size_t prepared = 0; prepared < 4; ++prepared) {
        pair.at(measured, prepared) +=
            recipe.crosstalk * (independent.at(measured ^ 3U, prepared) - independent.at(measured, prepared));
      }
    }
    unpaired.erase(gate.wire);
    unpaired.erase(gate.target);
  }
  for (const auto& [bit, block] : unpaired) blocks.push_back(block);
  return blocks;
}

/// For each bit, the others by their distance along the circuit's couplers, up to six.
std::vector<std::vector<int>> nearest_bits(const Circuit& circuit) {
  std::map<int, std::set<int>> coupled;
  for (const Circuit::Gate& gate : circuit.gates) {
    if (gate.kind != Circuit::Gate::cx) continue;
    coupled[gate.wire].insert(gate.target);
    coupled[gate.target].insert(gate.wire);
  }
  std::vector<std::vector<int>> nearest(circuit.width);
  for (int bit = 0; bit < circuit.width; ++bit) {
    std::vector<int> reached{bit};
    for (std::size_t next = 0; next < reached.size() && reached.size() < 8; ++next) {
      for (const int other : coupled[reached[next]]) {
        if (std::count(reached.begin(), reached.end(), other) == 0) reached.push_back(other);
      }
    }
    std::copy_if(reached.begin() + 1, reached.end(), std::back_inserter(nearest[bit]),
                 [&](int wire) { return wire < circuit.width; });
  }
  return nearest;
}

/// The nearest bits take turns: one's prepared value sets the error rates a factor of
/// four apart, and the next one's misreading makes them eight times as high.
Links planted_links(const std::vector<Block>& blocks, const Recipe& recipe) {
  if (recipe.links == 0) return {};
  const std::vector<std::vector<int>> nearest = nearest_bits(recipe.circuit);
  Links links;
  for (const Block& block : blocks) {
    LinkedReadout link{block.qubits.front(), {}, {}, {}};
    std::vector<int> near = nearest[link.qubit];
    near.resize(std::min<std::size_t>(near.size(), recipe.links));
    // A misread neighbour must be a lower bit, so that they form no loop.
    std::sort(near.rbegin(), near.rend());
    for (const int other : near)
      (link.neighbours() % 2 == 1 && other < link.qubit ? link.misread : link.prepared).push_back(other);
    for (int cell = 0; cell < 2 << link.neighbours(); ++cell) {
      double rate = block.at(1 - cell % 2, cell % 2);
      for (int place = 0; place < link.neighbours(); ++place) {
        const bool set = (cell >> (place + 1)) % 2 == 1;
        rate *= link.is_misread(place) ? (set ? 6.4 : 0.8) : (set ? 1.6 : 0.4);
      }
      link.rates.push_back(std::min(rate, 0.45));
    }
    if (link.neighbours() > 0) links.push_back(std::move(link));
  }
  return links;
}

Distribution tally(BitStrings shots) {
  std::vector<double> ones(shots.size(), 1);
  return largest_first(merged({std::move(shots), std::move(ones)}));
}

void write_table(io::JsonWriter& json, const Distribution& distribution) {
  json.begin_object();
  for (std::size_t i = 0; i < distribution.size(); ++i)
    json.key(spell(distribution.strings, i)).number(distribution.values[i]);
  json.end();
}

}  // namespace

const config::Specs& simulation_specs() {
  static const config::Specs specs{
      {"circuit", Spec::value, "STATE",
       "ghz, bv (Bernstein-Vazirani), molecule, peaks, dicke, parity or cluster (ghz)"},
      {"truth", Spec::value, "FILE",
       "In place of a state: counts of true outcomes, whose shots are each read once"},
      {"width", Spec::value, "N", "The number of measured bits (the secret's length)"},
      {"shots", Spec::value, "N", "The number of shots (8192)"},
      {"secret", Spec::value, "BITS",
       "bv: the secret; parity: its bits. Repeated or cut to the width (all ones)"},
      {"ones", Spec::value, "N",
       "dicke: the number of ones; molecule: that of each half (an eighth of the width)"},
      {"strings", Spec::value, "N", "molecule and peaks: the number of true strings (100)"},
      {"broken", Spec::value, "P",
       "All but ghz and bv: the share of the shots in which a gate error flips a bit (0)"},
      {"device", Spec::value, "montreal|washington|FILE",
       "A built-in device, or IBM backend properties (washington)"},
      {"device_seed", Spec::value, "N", "Which qubit of a built-in device gets which error rate (0)"},
      {"gate_noise", Spec::value, "FACTOR", "Scales the device's gate errors (1)"},
      {"crosstalk", Spec::value, "P", "The chance that a coupled pair of qubits is misread together (0)"},
      {"links", Spec::value, "N", "The nearest bits that each bit's readout depends on, up to 6 (0)"},
      {"calibration_shots", Spec::value, "N", "The shots of each calibration circuit; 0 for none (8192)"},
      {"seed", Spec::value, "N", "The same seed gives the same data (1)"}};
  return specs;
}

Recipe recipe_from(const config::Settings& settings, const config::Fetch& fetch) {
  Recipe recipe;
  const std::string device = settings.text("device", "washington");
  const bool built_in = lowered(device) == "montreal" || lowered(device) == "washington";
  if (!built_in && device.find_first_of("./") == std::string::npos) {
    settings.fail("device",
                  in_quotes(device) + " is neither montreal, washington nor the path of a properties file");
  }
  recipe.device = built_in ? built_in_device(lowered(device), settings.seed("device_seed", 0))
                           : read_device(fetch(settings.path("device")));
  const State state = state_from(settings);
  if (state == State::given) recipe.shape = given_shape(settings, fetch);
  if (!recipe.shape && !settings.has("secret")) settings.require("width");
  const int width = recipe.shape
                        ? recipe.shape->listed.width()
                        : settings.integer("width", static_cast<int>(settings.text("secret").size()), 1);
  if (width > max_width)
    settings.fail("width", fmt::format("{} is above the limit of {} bits", width, max_width));
  recipe.circuit = state == State::bv
                       ? bernstein_vazirani_circuit(recipe.device, secret_from(settings, width))
                       : ghz_circuit(recipe.device, width);
  const double gate_noise = settings.number("gate_noise", 1, 0, 1e6);
  for (Circuit::Gate& gate : recipe.circuit.gates)
    gate.depolarising = std::min(1.0, gate.depolarising * gate_noise);
  recipe.shots = recipe.shape ? static_cast<int>(total_of(recipe.shape->listed.values))
                              : settings.integer("shots", 8192, 1);
  recipe.calibration_shots = settings.integer("calibration_shots", 8192);
  recipe.crosstalk = settings.number("crosstalk", 0, 0, 1);
  recipe.links = settings.integer("links", 0);
  if (recipe.links > 6) settings.fail("links", "the most is 6");
  if (recipe.links > 0 && recipe.crosstalk > 0) settings.fail("links", "give either links or crosstalk");
  recipe.seed = settings.seed("seed", 1);
  if (state == State::ghz || state == State::bv) return recipe;
  if (!recipe.shape) recipe.shape = shape_from(settings, state, width, recipe.seed);
  Shape& shape = *recipe.shape;
  shape.broken = settings.number("broken", 0, 0, 1);
  recipe.circuit.ideal = shape.listed;
  if (shape.lists_shots) recipe.circuit.ideal.values = normalised(shape.listed.values);
  return recipe;
}

Counts read_out(BitStrings shots, const std::vector<Block>& blocks, std::mt19937_64& random,
                const Links& links) {
  if (!links.empty()) misread_with_links(shots, blocks, links, random);
  for (std::size_t shot = 0; links.empty() && shot < shots.size(); ++shot) {
    for (const Block& block : blocks) {
      const std::size_t prepared = shots.value_of(shot, block.qubits);
      std::size_t flips = 0;
      for (double left = uniform(random);
           flips + 1 < block.states() && (left -= block.at(prepared ^ flips, prepared)) >= 0;)
        ++flips;
      for (int k = 0; flips != 0; ++k, flips >>= 1) {
        if ((flips & 1U) != 0) shots.flip(shot, block.qubits[k]);
      }
    }
  }
  Counts counts;
  counts.shots = static_cast<double>(shots.size());
  counts.outcomes = tally(std::move(shots));
  counts.source = "the simulated counts";
  return counts;
}

Simulated simulate(const Recipe& recipe) {
  const Circuit& circuit = recipe.circuit;
  const double bytes =
      static_cast<double>(recipe.shots + (recipe.links > 0 ? 64 : 4) * recipe.calibration_shots) *
      (circuit.width + 100);
  if (bytes > platform::available_memory())
    throw MachineError("out_of_memory",
                       "simulating so many shots needs " + describe_bytes(bytes) + " of memory; use fewer");
  Diagnostics warnings;
  const std::vector<int> measured(circuit.qubits.begin(), circuit.qubits.begin() + circuit.width);
  Simulated data;
  data.readout = Calibration::from_blocks(
      with_crosstalk(recipe.device.readout.response(measured, warnings), recipe), recipe.device.name);

  data.readout.links = planted_links(data.readout.blocks, recipe);
  std::mt19937_64 random = random_stream(recipe.seed, 1);
  BitStrings shots = recipe.shape ? sample(*recipe.shape, circuit.width, recipe.shots, random)
                                  : sample(circuit, recipe.shots, random);
  data.truth = tally(shots);
  data.truth.values = normalised(std::move(data.truth.values));
  data.counts = read_out(std::move(shots), data.readout.blocks, random, data.readout.links);
  data.counts.warnings = warnings;

  std::vector<std::vector<int>> blocks;
  for (const Block& block : data.readout.blocks) blocks.push_back(block.qubits);
  const BitStrings states =
      recipe.links > 0 ? states_for_links(circuit.width) : states_to_prepare(circuit.width, blocks);
  for (std::size_t state = 0; state < states.size() && recipe.calibration_shots > 0; ++state) {
    BitStrings prepared(circuit.width);
    prepared.append(states, state);
    BitStrings copies(circuit.width);
    for (std::size_t shot = 0; shot < recipe.calibration_shots; ++shot) copies.append(prepared);
    data.preparations.push_back(
        {prepared, read_out(std::move(copies), data.readout.blocks, random, data.readout.links)});
  }
  return data;
}

std::string to_json(const Distribution& distribution) {
  io::JsonWriter json;
  write_table(json, distribution);
  return json.finish();
}

std::string to_json(const std::vector<Preparation>& preparations) {
  io::JsonWriter json;
  json.begin_object();
  for (const auto& [prepared, counts] : preparations)
    write_table(json.key(spell(prepared, 0)), counts.outcomes);
  return json.end().finish();
}

}  // namespace kibu::simulation
