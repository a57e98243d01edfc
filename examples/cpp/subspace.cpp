#include <iostream>

#include <kibu/kokkos/iteration.hpp>
#include <kibu/kokkos/subspace_operator.hpp>

namespace kk = kibu::kokkos;

int main(int count, char** words) {
  const Kokkos::ScopeGuard kokkos(count, words);
  const int width = 100;
  std::vector<kibu::Block> blocks(width);
  for (int qubit = 0; qubit < width; ++qubit) blocks[qubit] = kk::qubit_block(qubit, 0.02, 0.05);

  // Each of 100 shots read a 1 on another qubit. The string of zeros explains them, though it was never read.
  kibu::BitStrings observed(width, width);
  for (int shot = 0; shot < width; ++shot) observed.flip(shot, shot);
  const kk::Vector p = kk::to_device("p", std::vector<double>(width, 1.0 / width));

  const kibu::BitStrings tracked = kk::hamming_ball(observed, 1);
  kk::SubspaceOperator response(blocks, observed, tracked);
  const kk::Vector theta("theta", response.columns());
  Kokkos::deep_copy(theta, 1.0 / static_cast<double>(response.columns()));
  kk::Iteration(response, p, theta, {1e-3}).run();

  const double zeros = kk::to_host(theta).front();
  std::cout << "P(0...0) = " << zeros << " among " << tracked.size() << " strings\n";
  return zeros > 0.99 ? 0 : 1;
}
