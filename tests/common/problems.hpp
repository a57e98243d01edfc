#pragma once

#include <algorithm>
#include <numeric>

#include "common/catch.hpp"
#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "estimator/reference.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::test {

struct Sample {
  Counts counts;
  Calibration calibration;
};

/// Rates that differ by qubit and by direction, so that a reversed order or a transposed matrix shows.
inline Calibration uneven_rates(int width, double error, std::mt19937_64& random) {
  std::vector<double> up;
  std::vector<double> down;
  for (int bit = 0; bit < width; ++bit) {
    up.push_back(error * (0.1 + simulation::uniform(random)));
    down.push_back(error * (0.8 + 1.5 * simulation::uniform(random)));
  }
  return Calibration::from_rates(up, down);
}

/// Random matrices on shuffled qubits, with these block sizes.
inline Calibration random_blocks(const std::vector<int>& sizes, std::mt19937_64& random) {
  std::vector<int> qubits(std::accumulate(sizes.begin(), sizes.end(), 0));
  std::iota(qubits.begin(), qubits.end(), 0);
  std::shuffle(qubits.begin(), qubits.end(), random);
  std::vector<Block> blocks;
  for (const int size : sizes) {
    Block& block = blocks.emplace_back();
    block.qubits.assign(qubits.end() - size, qubits.end());
    qubits.resize(qubits.size() - size);
    block.matrix.resize(block.states() * block.states());
    for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
      double wrong = 0;
      for (std::size_t flips = 1; flips < block.states(); ++flips) {
        wrong += block.at(prepared ^ flips, prepared) =
            0.06 * size * simulation::uniform(random) / static_cast<double>(block.states());
      }
      block.at(prepared, prepared) = 1 - wrong;
    }
  }
  return Calibration::from_blocks(blocks);
}

/// Shots of three random strings with unequal weights, misread.
inline Sample measured(Calibration calibration, int shots, std::mt19937_64& random) {
  const auto width = static_cast<int>(calibration.qubits.size());
  BitStrings peaks(width, 3);
  for (int k = 0; k < 3 * width; ++k) {
    if (random() % 2 == 1) peaks.flip(k / width, k % width);
  }
  BitStrings strings(width);
  for (int shot = 0; shot < shots; ++shot) strings.append(peaks, std::min<std::size_t>(random() % 7 / 2, 2));
  Counts counts = simulation::read_out(strings, calibration.blocks, random);
  return {std::move(counts), std::move(calibration)};
}

inline Sample noisy_sample(int width, int shots, double error, std::uint64_t seed = 1) {
  std::mt19937_64 random = random_stream(seed, width);
  return measured(uneven_rates(width, error, random), shots, random);
}

/// Two threads, so that teams share work even on a problem small enough for one.
inline Options solver_options(Method method, int distance = 0, bool exact = false) {
  Options options;
  options.method = method;
  if (method == Method::reduced) options.distance = distance;
  options.exact = exact;
  options.backends = {"openmp"};
  options.threads = 2;
  return options;
}

inline void require_distribution(const Result& result) {
  const std::vector<double>& values = result.probabilities.values;
  REQUIRE(std::all_of(values.begin(), values.end(), [](double value) { return value > 0; }));
  REQUIRE(total_of(values) == Approx(1).epsilon(1e-12));
  REQUIRE(std::isfinite(result.convergence.log_likelihood));
  REQUIRE(std::isfinite(result.convergence.likelihood_gap));
}

/// Compares with the plain reference after the same number of iterations, within the promised error.
inline Result require_reference(const Sample& sample, Options options) {
  Result result = mitigate(sample.counts, sample.calibration, options);
  CAPTURE(result.response, result.convergence.iterations, sample.counts.width(),
          sample.counts.outcomes.size());
  require_distribution(result);
  options.iteration = {0, result.convergence.iterations};
  const reference::Solution plain = reference::unfold(sample.counts, sample.calibration.blocks, options);
  const bool screened = result.response == "screened";
  REQUIRE(reference::l1_distance(result.probabilities, plain.probabilities) <= (screened ? 5e-4 : 1e-6));
  REQUIRE(result.convergence.log_likelihood ==
          Approx(plain.convergence.log_likelihood).margin(screened ? 5e-4 : 1e-8).epsilon(0));
  if (!screened)
    REQUIRE(result.convergence.likelihood_gap == Approx(plain.convergence.likelihood_gap).margin(1e-7));
  return result;
}

}  // namespace kibu::test
