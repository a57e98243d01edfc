#include <iostream>

#include <kibu/kokkos/iteration.hpp>
#include <kibu/kokkos/kronecker_operator.hpp>

namespace kk = kibu::kokkos;

int main(int count, char** words) {
  const Kokkos::ScopeGuard kokkos(count, words);
  kk::KroneckerOperator response({kk::qubit_block(0, 0.1, 0.2), kk::qubit_block(1, 0.1, 0.2)});
  const kk::Vector observed = kk::to_device<double>("p", {0.425, 0.125, 0.125, 0.325});
  const kk::Vector theta("theta", response.columns());
  Kokkos::deep_copy(theta, 0.25);
  kk::Iteration(response, observed, theta, {1e-8, 100000}).run();

  const double ones = kk::to_host(theta)[0b11];
  std::cout << "P(11) = " << ones << '\n';
  return std::abs(ones - 0.5) < 1e-3 ? 0 : 1;
}
