#include <limits>

#include "solver/subspace/keys.hpp"

namespace kibu::solver {
namespace {

/// Each key, and each key with one bit flipped.
Keys with_neighbours(const Keys& keys, const Keys& flips) {
  const Index choices = flips.size() + 1;
  Keys grown = keys.blank(keys.size() * choices);
  run_kernel(
      "kibu::ball::flip", Range(0, keys.size()), KOKKOS_LAMBDA(Index i) {
        for (Index choice = 0; choice < choices; ++choice) {
          std::uint64_t* key = grown.key(i * choices + choice);
          for (Index word = 0; word < keys.stride; ++word)
            key[word] = keys.key(i)[word] ^ (choice > 0 ? flips.key(choice - 1)[word] : 0);
        }
      });
  return grown;
}

/// A lower bound on the number of strings within `radius` of any `centres` strings. Harper's theorem says
/// that a Hamming ball has the fewest, so the centres count as the largest ball that they could fill.
double fewest_within(double centres, int width, int radius) {
  double shell = 1;
  double ball = 1;
  for (int reached = 0; reached < width && std::isfinite(ball); ++reached) {
    shell *= static_cast<double>(width - reached) / (reached + 1);
    if (ball + shell > centres && radius-- == 0) break;
    ball += shell;
  }
  return larger(ball, centres);
}

}  // namespace

Keys hamming_ball(const Keys& centres, const Encoding& encoding, int distance, const MemoryBudget& memory) {
  const Region region("kibu::subspace::hamming_ball");
  if (distance == 0) return centres;
  const Keys flips = encoding.single_bits();
  const auto width = static_cast<int>(flips.size());
  const auto check_growth_from = [&](double strings) {
    const double candidates = strings * (width + 1);
    const std::string what = "tracking every string within distance " + std::to_string(distance);
    const std::string advice =
        width <= 30 ? "use a smaller `--distance`, or `--method full`" : "use a smaller `--distance`";
    memory.require(candidates * (16.0 * static_cast<double>(centres.stride) + 40), what, advice);
    if (candidates > std::numeric_limits<int>::max()) {
      throw MachineError(what + " means sorting more than 2^31 strings; " + advice);
    }
  };
  Keys ball = centres;
  for (int reached = 0; reached < distance && static_cast<double>(ball.size()) < std::ldexp(1.0, width);
       ++reached) {
    check_growth_from(fewest_within(static_cast<double>(ball.size()), width, distance - reached - 1));
    ball = sorted_unique(with_neighbours(ball, flips));
  }
  return ball;
}

}  // namespace kibu::solver
