// Inference, draws and EM steps against sums over every string, on small random models.
#include "common/kokkos.hpp"
#include "common/problems.hpp"
#include "core/distributions/distributions.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/em.hpp"
#include "solver/structured/listing.hpp"

namespace kibu::test {
namespace {

using solver::Mixture;

constexpr int model_bits = 7;
/// The rows' lists of peaks leave out entries below a ten-thousandth.
constexpr double listing_error = 2e-5;

struct SmallModel {
  explicit SmallModel(int seed) : random(random_stream(seed, 14)), all(model_bits, 1 << model_bits) {
    start_kokkos();
    for (std::size_t k = 0; k < all.size(); ++k) *all.words(k) = k;
    const std::vector<std::vector<int>> shapes{{1, 1, 1, 1, 1, 1, 1}, {2, 1, 3, 1}, {4, 1, 2}};
    blocks = random_blocks(shapes[seed % 3], random).blocks;
    std::sort(blocks.begin(), blocks.end(),
              [](const Block& a, const Block& b) { return a.qubits < b.qubits; });
    factors = factors_of(blocks);
    solver::Network& network = mixture.network;
    network.parents.resize(model_bits);
    solver::Cliques cliques;
    for (int bit = 0; bit < model_bits; ++bit) {
      for (int parent = 0; parent < bit && network.parents[bit].size() < 4; ++parent) {
        if (random() % 3 == 0) network.parents[bit].push_back(parent);
      }
      cliques.push_back(network.family(bit));
      mixture.flips.push_back(0.2 * chance());
    }
    network.order = solver::Elimination::by_least_fill(model_bits, cliques).order();
    network.lay_out();
    for (double& one : network.ones) one = chance();
    mixture.peaks = BitStrings(model_bits);
    for (int peak = 0; peak < seed % 4; ++peak) {
      mixture.peaks.append(all, 37 * peak + seed);
      mixture.peak_weights.push_back(chance());
    }
    mixture.cloud_share = seed == 3 ? 0 : chance();
    mixture.normalise();
    readings.strings = all;
    for (std::size_t k = 0; k < all.size(); ++k) readings.values.push_back(std::pow(chance(), 3));
    readings.values = normalised(readings.values);
  }

  double chance() { return 0.02 + 0.96 * simulation::uniform(random); }
  std::size_t entry(int bit, std::size_t x) const {
    return 2 * mixture.network.starts[bit] + all.value_of(x, mixture.network.family(bit));
  }
  double network(std::size_t x) const {
    double product = mixture.base_weight;
    for (int bit = 0; bit < model_bits; ++bit) {
      const double one = mixture.network.ones[entry(bit, x) / 2];
      product *= all.bit(x, bit) ? one : 1 - one;
    }
    for (const solver::LawFactor& law : mixture.laws) product *= law.factor(law.value_at(all, x));
    return product;
  }
  double cloud(std::size_t peak, std::size_t x) const {
    double product = mixture.cloud_share * mixture.peak_weights[peak];
    for (int bit = 0; bit < model_bits; ++bit)
      product *=
          all.bit(x, bit) == mixture.peaks.bit(peak, bit) ? 1 - mixture.flips[bit] : mixture.flips[bit];
    return product;
  }
  double theta(std::size_t x) const {
    double sum = network(x);
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) sum += around(peak, x);
    return sum;
  }
  double around(std::size_t peak, std::size_t x) const {
    return cloud(peak, x) +
           (*mixture.peaks.words(peak) == x ? (1 - mixture.cloud_share) * mixture.peak_weights[peak] : 0);
  }
  double response(std::size_t y, std::size_t x) const {
    return std::exp(reference::log_response(blocks, all, y, all, x));
  }
  double likelihood(std::size_t y) const {
    double sum = 0;
    for (std::size_t x = 0; x < all.size(); ++x) sum += response(y, x) * theta(x);
    return sum;
  }
  std::vector<double> gradient() const {
    std::vector<double> g(all.size());
    for (std::size_t y = 0; y < all.size(); ++y) {
      const double ratio = readings.values[y] / likelihood(y);
      for (std::size_t x = 0; x < all.size(); ++x) g[x] += ratio * response(y, x);
    }
    return g;
  }

  /// Without edges or blocks, the bits' posteriors are independent, as the laws take them to be.
  void add_laws() {
    mixture.network.parents.assign(model_bits, {});
    mixture.network.lay_out();
    for (double& one : mixture.network.ones) one = chance();
    const solver::JunctionTree tree(mixture.network, factors);
    for (const BitGroup& group : {BitGroup{{0, 2, 3, 6}, false}, BitGroup{{1, 4, 5}, true}}) {
      solver::LawFactor& law =
          mixture.laws.emplace_back(solver::LawFactor{group, {}, tree.shares_of(mixture.network, group)});
      for (const double share : law.network_shares) law.shares.push_back(share * std::pow(chance(), 3));
      law.shares = normalised(law.shares);
    }
  }
  /// Readings just as the model gives them.
  void follow_the_model() {
    for (std::size_t y = 0; y < all.size(); ++y) readings.values[y] = likelihood(y);
  }

  std::mt19937_64 random;
  BitStrings all;
  std::vector<Block> blocks;
  std::vector<Factor> factors;
  Mixture mixture;
  Distribution readings;
  solver::MemoryBudget memory{1e9};
};

void require_close(const std::vector<double>& found, const std::vector<double>& expected) {
  REQUIRE_THAT(found, Catch::Matchers::Approx(expected).margin(listing_error).epsilon(0));
}

}  // namespace

TEST_CASE("the E step and the exact posterior equal sums over all strings", "[structured]") {
  const int seed = GENERATE(range(0, 7));
  SmallModel model(seed);
  if (seed == 6) model.add_laws();
  const Mixture& mixture = model.mixture;
  const std::vector<double> g = model.gradient();
  solver::Expectations plain;
  plain.families.resize(2 * mixture.network.ones.size());
  plain.flips.resize(model_bits);
  plain.peaks.resize(mixture.peaks.size());
  std::vector<double> posterior;
  for (std::size_t x = 0; x < g.size(); ++x) {
    plain.log_likelihood += model.readings.values[x] * std::log(model.likelihood(x));
    posterior.push_back(model.theta(x) * g[x]);
    for (int bit = 0; bit < model_bits; ++bit) plain.families[model.entry(bit, x)] += model.network(x) * g[x];
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
      plain.peaks[peak] += model.around(peak, x) * g[x];
      for (int bit = 0; bit < model_bits; ++bit)
        plain.flips[bit] +=
            model.all.bit(x, bit) != mixture.peaks.bit(peak, bit) ? model.cloud(peak, x) * g[x] : 0;
    }
  }

  const solver::ShotShare shots(model.readings, Communicator::single());
  solver::Inference inference(mixture.network, model.factors, shots, model.memory, Communicator::single());
  const solver::Expectations found = inference.expect(mixture, solver::Fitting::all);
  REQUIRE(found.log_likelihood == Approx(plain.log_likelihood).margin(listing_error).epsilon(0));
  if (mixture.laws.empty()) require_close(found.families, plain.families);
  for (std::size_t law = 0; law < mixture.laws.size(); ++law) {
    std::vector<double> of_values(mixture.laws[law].shares.size());
    for (std::size_t x = 0; x < g.size(); ++x)
      of_values[mixture.laws[law].value_at(model.all, x)] += model.network(x) * g[x];
    require_close(found.laws[law], of_values);
  }
  require_close(inference.expect(mixture, solver::Fitting::weights).peaks, plain.peaks);
  require_close(found.peaks, plain.peaks);
  if (mixture.has_clouds()) require_close(found.flips, plain.flips);
  const solver::ExactPosterior exact(model.readings, {{}, {model.blocks}});
  require_close(exact.at(model.all, mixture, inference.row_logs()), posterior);
}

namespace {

/// Three arms of 30 bits that nearly copy each other, read with blocks of up to three bits.
struct StarModel {
  static constexpr int width = 90;

  explicit StarModel(int seed) {
    start_kokkos();
    std::mt19937_64 random = random_stream(seed, 15);
    std::vector<Block> blocks = seed % 2 == 0 ? uneven_rates(width, 0.02, random).blocks
                                              : random_blocks(std::vector(width / 3, 3), random).blocks;
    for (std::size_t k = 0; seed % 2 == 1 && k < blocks.size(); ++k) {
      const int first = 3 * static_cast<int>(k);
      blocks[k].qubits = {first, first + 1, first + 2};
    }
    factors = factors_of(blocks);
    solver::Network& network = mixture.network;
    network.parents.resize(width);
    solver::Cliques cliques;
    for (int bit = 0; bit < width; ++bit) {
      for (int back = 1; bit > 0 && back <= std::min(std::max(bit % 30, 1), 1 + seed); ++back)
        network.parents[bit].push_back(bit % 30 == 0 ? 0 : bit - back);
      cliques.push_back(network.family(bit));
    }
    for (const Block& block : blocks) cliques.push_back(block.qubits);
    network.order = solver::Elimination::by_least_fill(width, cliques).order();
    network.lay_out();
    for (double& one : network.ones) one = 0.02 + 0.96 * simulation::uniform(random);
    mixture.peaks = BitStrings(width);
    mixture.flips.assign(width, 0.01);
    BitStrings shots(width, 6000);
    for (std::size_t shot = 0; shot < shots.size(); ++shot) {
      for (int bit = 0; bit < width; ++bit) {
        if ((shot % 2 == 0) != (random() % 40 == 0)) shots.flip(shot, bit);
      }
    }
    readings = merged({shots, std::vector(shots.size(), 1.0 / 6000)});
  }

  std::vector<Factor> factors;
  Mixture mixture;
  Distribution readings;
};

int allocations = 0;

}  // namespace

TEST_CASE("a tree in parts gives what the whole tree gives", "[structured]") {
  const StarModel model(GENERATE(range(0, 5)));
  const solver::JunctionTree tree(model.mixture.network, model.factors);
  const solver::ShotShare shots(model.readings, Communicator::single());
  REQUIRE(solver::TreeParts(tree, model.readings.strings, shots.places, 1e9).size() > 3);
  const solver::MemoryBudget memory(1e9);
  solver::Inference in_parts(model.mixture.network, model.factors, shots, memory, Communicator::single());
  const solver::Expectations found = in_parts.expect(model.mixture, solver::Fitting::all);

  // So few rows at a time are never cut.
  constexpr std::size_t few_rows = 500;
  std::vector<double> families(found.families.size());
  std::vector<double> logs;
  for (std::size_t first = 0; first < model.readings.size(); first += few_rows) {
    Distribution some{BitStrings(StarModel::width), {}};
    for (std::size_t i = first; i < std::min(first + few_rows, model.readings.size()); ++i) {
      some.strings.append(model.readings.strings, i);
      some.values.push_back(model.readings.values[i]);
    }
    const solver::ShotShare share(some, Communicator::single());
    REQUIRE(solver::TreeParts(tree, some.strings, share.places, 1e9).size() == 1);
    solver::Inference whole(model.mixture.network, model.factors, share, memory, Communicator::single());
    const std::vector<double> own = whole.expect(model.mixture, solver::Fitting::all).families;
    for (std::size_t k = 0; k < own.size(); ++k) families[k] += own[k];
    for (const double value : whole.row_logs()) logs.push_back(value);
  }
  require_close(found.families, families);
  require_close(in_parts.row_logs(), logs);
}

TEST_CASE("ending in the centre costs a tree no further cells", "[structured]") {
  std::mt19937_64 random = random_stream(GENERATE(range(0, 20)), 16);
  constexpr int width = 30;
  solver::Cliques cliques;
  for (std::size_t edge = random() % 45; edge > 0; --edge) {
    const auto bit = static_cast<int>(random() % width);
    cliques.push_back({bit, (bit + 1 + static_cast<int>(random() % 9)) % width});
  }
  const solver::Elimination first = solver::Elimination::by_least_fill(width, cliques);
  std::vector<int> order = first.towards_the_centre();
  REQUIRE(solver::Elimination(order, cliques).cells() <= first.cells());
  std::sort(order.begin(), order.end());
  REQUIRE(order == first_bits(width));
}

TEST_CASE("a pass of EM allocates no view", "[structured]") {
  SmallModel model(6);
  model.add_laws();
  const solver::ShotShare shots(model.readings, Communicator::single());
  solver::Inference inference(model.mixture.network, model.factors, shots, model.memory,
                              Communicator::single());
  boundary::Monitor monitor;
  Kokkos::Tools::Experimental::set_allocate_data_callback(
      [](Kokkos_Profiling_SpaceHandle, const char*, const void*, std::uint64_t) { ++allocations; });
  const solver::Fit first =
      solver::fit_by_em(inference, model.mixture, {solver::Fitting::all, 0, 1}, monitor);
  const int in_first_pass = std::exchange(allocations, 0);
  const solver::Fit later =
      solver::fit_by_em(inference, first.mixture, {solver::Fitting::all, 0, 6}, monitor);
  Kokkos::Tools::Experimental::set_allocate_data_callback(nullptr);
  REQUIRE(in_first_pass > 0);
  REQUIRE(later.convergence.iterations > 0);
  REQUIRE(allocations == 0);
}

TEST_CASE("the network's shares of a group equal sums over all strings", "[structured]") {
  SmallModel model(GENERATE(0, 4));
  const BitGroup group{{0, 1, 3, 4, 6}, GENERATE(false, true)};
  const std::vector<double> found =
      solver::JunctionTree(model.mixture.network, model.factors).shares_of(model.mixture.network, group);
  std::vector<double> plain(found.size());
  for (std::size_t x = 0; x < model.all.size(); ++x)
    plain[solver::LawFactor{group, {}, {}}.value_at(model.all, x)] += model.network(x);
  require_close(found, plain);
}

TEST_CASE("a uniform model under even errors flips nothing", "[structured]") {
  SmallModel model(0);
  std::fill(model.mixture.network.ones.begin(), model.mixture.network.ones.end(), 0.5);
  const std::vector<Factor> factors =
      factors_of(Calibration::from_rates(std::vector(model_bits, 0.2), std::vector(model_bits, 0.2)).blocks);
  const solver::ShotShare shots(model.readings, Communicator::single());
  solver::Inference inference(model.mixture.network, factors, shots, model.memory, Communicator::single());
  const BitStrings drawn = inference.draw(model.mixture, std::vector<std::int64_t>(model.all.size(), 1), 1);
  for (std::size_t y = 0; y < model.all.size(); ++y) REQUIRE(*drawn.words(y) == y);
}

TEST_CASE("draws for a model's own readings follow it, and the likeliest source is the mode",
          "[structured]") {
  const int seed = GENERATE(0, 1, 2, 3, 4, 6, 12);
  SmallModel model(seed);
  if (seed >= 6) model.add_laws();
  model.follow_the_model();
  const solver::ShotShare shots(model.readings, Communicator::single());
  solver::Inference inference(model.mixture.network, model.factors, shots, model.memory,
                              Communicator::single());
  constexpr double draws = 40000;
  const BitStrings drawn = inference.draw(model.mixture, allotted(model.readings.values, draws), 1);
  std::vector<double> counts(model.all.size());
  for (std::size_t k = 0; k < drawn.size(); ++k) ++counts[*drawn.words(k)];
  const std::vector<double> g = model.gradient();
  for (std::size_t x = 0; x < g.size(); ++x) {
    const double expected = draws * model.theta(x);
    REQUIRE(counts[x] == Approx(expected).margin(4.5 * std::sqrt(expected) + 2));
  }

  const BitStrings modes =
      inference.draw(model.mixture, std::vector<std::int64_t>(g.size(), 1), 0, solver::DrawKind::likeliest);
  for (std::size_t y = 0; y < g.size(); ++y) {
    double best = 0;
    for (std::size_t x = 0; x < g.size(); ++x) best = std::max(best, model.response(y, x) * model.theta(x));
    // With peaks, it is the best string of the likeliest part of the mixture, which may be a broad one.
    const double share = model.mixture.peaks.empty() ? 0.9999 : 0.1;
    REQUIRE(model.response(y, *modes.words(y)) * model.theta(*modes.words(y)) >= share * best);
  }
}

TEST_CASE("a plain EM step never lowers the likelihood, and extrapolation goes further", "[structured]") {
  SmallModel model(GENERATE(range(1, 4)));
  const Mixture start = model.mixture;
  const solver::ShotShare shots(model.readings, Communicator::single());
  solver::Inference inference(start.network, model.factors, shots, model.memory, Communicator::single());
  double reached = -HUGE_VAL;
  for (int step = 0; step < 8; ++step) {
    const solver::Expectations expected = inference.expect(model.mixture, solver::Fitting::all);
    REQUIRE(expected.log_likelihood > std::exchange(reached, expected.log_likelihood));
    model.mixture = maximised(model.mixture, expected);
  }
  boundary::Monitor monitor;
  REQUIRE(fit_by_em(inference, start, {solver::Fitting::all, 0, 8}, monitor).expected.log_likelihood >
          reached);
}

TEST_CASE("marginals from sliced shots equal plain counts", "[structured]") {
  start_kokkos();
  const Distribution counts = noisy_sample(70, 700, 0.02).counts.outcomes;
  const Distribution frequencies{counts.strings, normalised(counts.values)};
  std::vector<solver::BitSet> sets(solver::max_counted_bits);
  for (int size = 1; size <= solver::max_counted_bits; ++size) {
    for (int k = 0; k < size; ++k) sets[size - 1].add(69 - 13 * k);
  }
  const std::vector<double> tables =
      solver::SlicedShots(solver::PlainStrings(counts.strings), frequencies.values).marginals(sets);
  for (const solver::BitSet& set : sets) {
    std::vector<double> plain(std::size_t{1} << set.size);
    for (std::size_t i = 0; i < counts.size(); ++i)
      plain[counts.strings.value_of(i, {set.bits, set.bits + set.size})] += frequencies.values[i];
    for (std::size_t k = 0; k < plain.size(); ++k)
      REQUIRE(tables[set.table + k] == Approx(plain[k]).margin(1e-12));
  }
}

}  // namespace kibu::test
