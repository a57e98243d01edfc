#include <iostream>

#include <kibu/kokkos/iteration.hpp>

using kibu::kokkos::Index;
using kibu::kokkos::Vector;

// A ring of detectors, each of which passes a fifth of its hits on to the next.
class Leak : public kibu::kokkos::ProductOperator {
 public:
  Leak() : ProductOperator(4, 4, kibu::kokkos::RowsFor::all_outcomes) {}

  void predict(const Vector& theta, const Vector& q) override { mix(theta, -1, q); }
  void back_project(const Vector& ratio, const Vector& g) override { mix(ratio, 1, g); }

  static void mix(const Vector& x, Index shift, const Vector& y) {
    const Index size = kibu::kokkos::length(x);
    Kokkos::parallel_for(
        "leak", size, KOKKOS_LAMBDA(Index i) { y(i) = 0.8 * x(i) + 0.2 * x((i + shift + size) % size); });
  }
};

int main(int count, char** words) {
  const Kokkos::ScopeGuard kokkos(count, words);
  const Vector observed = kibu::kokkos::to_device<double>("p", {0.42, 0.34, 0.14, 0.10});
  const Vector theta = kibu::kokkos::to_device<double>("theta", {0.25, 0.25, 0.25, 0.25});
  Leak response;
  const kibu::Convergence end = kibu::kokkos::Iteration(response, observed, theta, {1e-10}).run();

  const double first = kibu::kokkos::to_host(theta).front();
  std::cout << first << " after " << end.iterations << " iterations\n";
  return std::abs(first - 0.5) < 1e-8 ? 0 : 1;
}
