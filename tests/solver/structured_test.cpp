// Inference, draws and EM steps against sums over every string, on small random models.
#include "common/kokkos.hpp"
#include "common/problems.hpp"
#include "distributions/allotment.hpp"
#include "solver/structured/elimination.hpp"
#include "solver/structured/em.hpp"
#include "solver/structured/listing.hpp"

namespace kibu::test {
namespace {

using solver::Mixture;

constexpr int model_bits = 7;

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
      mixture.cloud_weights.push_back(chance());
    }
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
    double product = mixture.network_weight;
    for (int bit = 0; bit < model_bits; ++bit) {
      const double one = mixture.network.ones[entry(bit, x) / 2];
      product *= all.bit(x, bit) ? one : 1 - one;
    }
    return product;
  }
  double cloud(std::size_t peak, std::size_t x) const {
    double product = mixture.cloud_weights[peak];
    for (int bit = 0; bit < model_bits; ++bit)
      product *=
          all.bit(x, bit) == mixture.peaks.bit(peak, bit) ? 1 - mixture.flips[bit] : mixture.flips[bit];
    return product;
  }
  double theta(std::size_t x) const {
    double sum = network(x);
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak)
      sum += cloud(peak, x) + (*mixture.peaks.words(peak) == x ? mixture.peak_weights[peak] : 0);
    return sum;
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

  std::mt19937_64 random;
  BitStrings all;
  std::vector<Block> blocks;
  std::vector<Factor> factors;
  Mixture mixture;
  Distribution readings;
  solver::MemoryBudget memory{1e9};
};

void require_close(const std::vector<double>& found, const std::vector<double>& expected) {
  REQUIRE_THAT(found, Catch::Matchers::Approx(expected).margin(3e-6).epsilon(0));
}

}  // namespace

TEST_CASE("the E step and the exact posterior equal sums over all strings", "[structured]") {
  const SmallModel model(GENERATE(range(0, 6)));
  const Mixture& mixture = model.mixture;
  const std::vector<double> g = model.gradient();
  solver::Expectations plain;
  plain.families.resize(2 * mixture.network.ones.size());
  plain.flips.resize(model_bits);
  plain.clouds.resize(mixture.peaks.size());
  std::vector<double> posterior;
  for (std::size_t x = 0; x < g.size(); ++x) {
    plain.log_likelihood += model.readings.values[x] * std::log(model.likelihood(x));
    posterior.push_back(model.theta(x) * g[x]);
    for (int bit = 0; bit < model_bits; ++bit) plain.families[model.entry(bit, x)] += model.network(x) * g[x];
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
      plain.clouds[peak] += model.cloud(peak, x) * g[x];
      for (int bit = 0; bit < model_bits; ++bit)
        plain.flips[bit] +=
            model.all.bit(x, bit) != mixture.peaks.bit(peak, bit) ? model.cloud(peak, x) * g[x] : 0;
    }
  }
  for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak)
    plain.peaks.push_back(mixture.peak_weights[peak] * g[*mixture.peaks.words(peak)]);

  solver::Inference inference(mixture.network, model.factors, model.memory, Communicator::single());
  const solver::ShotShare shots(model.readings, Communicator::single());
  const solver::Expectations found = inference.expect(mixture, shots);
  REQUIRE(found.log_likelihood == Approx(plain.log_likelihood).margin(3e-6).epsilon(0));
  require_close(found.families, plain.families);
  require_close(found.peaks, plain.peaks);
  require_close(found.clouds, plain.clouds);
  require_close(found.flips, plain.flips);
  const solver::ExactPosterior exact(model.readings, {{}, model.blocks});
  require_close(exact.at(model.all, mixture, inference.row_logs(shots)), posterior);
}

TEST_CASE("draws follow the posterior, and the likeliest source is its mode", "[structured]") {
  const SmallModel model(GENERATE(0, 1, 2, 4));
  solver::Inference inference(model.mixture.network, model.factors, model.memory, Communicator::single());
  constexpr double draws = 20000;
  const BitStrings drawn =
      inference.draw(model.mixture, model.all, allotted(model.readings.values, draws), 1);
  std::vector<double> counts(model.all.size());
  for (std::size_t k = 0; k < drawn.size(); ++k) ++counts[*drawn.words(k)];
  const std::vector<double> g = model.gradient();
  for (std::size_t x = 0; x < g.size(); ++x) {
    const double expected = draws * model.theta(x) * g[x];
    REQUIRE(counts[x] == Approx(expected).margin(4.5 * std::sqrt(expected) + 2));
  }

  const BitStrings modes =
      inference.draw(model.mixture, model.all, std::vector<std::int64_t>(g.size(), 1), 0, true);
  for (std::size_t y = 0; y < g.size(); ++y) {
    double best = 0;
    for (std::size_t x = 0; x < g.size(); ++x) best = std::max(best, model.response(y, x) * model.theta(x));
    // Away from the peaks themselves, the parts of the mixture are compared and not added up.
    const double share =
        model.mixture.peaks.empty() ? 0.9999 : 1.0 / (1.0 + static_cast<double>(model.mixture.peaks.size()));
    REQUIRE(model.response(y, *modes.words(y)) * model.theta(*modes.words(y)) >= share * best);
  }
}

TEST_CASE("a plain EM step never lowers the likelihood, and extrapolation goes further", "[structured]") {
  SmallModel model(GENERATE(range(1, 4)));
  const Mixture start = model.mixture;
  solver::Inference inference(start.network, model.factors, model.memory, Communicator::single());
  const solver::ShotShare shots(model.readings, Communicator::single());
  double reached = -HUGE_VAL;
  for (int step = 0; step < 8; ++step) {
    const solver::Expectations expected = inference.expect(model.mixture, shots);
    REQUIRE(expected.log_likelihood > std::exchange(reached, expected.log_likelihood));
    model.mixture = maximised(model.mixture, expected);
  }
  boundary::Monitor monitor;
  REQUIRE(fit_by_em(inference, shots, start, 0, 8, monitor).expected.log_likelihood > reached);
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
