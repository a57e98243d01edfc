#include <iostream>

#include <kibu/kokkos/iteration.hpp>

namespace kk = kibu::kokkos;

// Two detectors, the second of which loses half of its source's hits.
class Lossy : public kk::ProductOperator {
 public:
  Lossy() : ProductOperator(2, 2, kk::RowsFor::all_outcomes) {}

  void predict(const kk::Vector& theta, const kk::Vector& q) override { detect(theta, q); }
  void back_project(const kk::Vector& ratio, const kk::Vector& g) override { detect(ratio, g); }

  static void detect(const kk::Vector& x, const kk::Vector& y) {
    Kokkos::parallel_for(
        "detect", 2, KOKKOS_LAMBDA(kk::Index i) { y(i) = (i == 0 ? 1 : 0.5) * x(i); });
  }
};

int main(int count, char** words) {
  const Kokkos::ScopeGuard kokkos(count, words);
  const kk::Vector observed = kk::to_device<double>("p", {30.0 / 65, 35.0 / 65});
  const kk::Vector theta = kk::to_device<double>("theta", {0.5, 0.5});
  Lossy response;
  kk::Iteration(response, observed, theta).run();

  const double first = kk::to_host(theta).front();
  std::cout << first << " of the events came from the first source\n";
  return std::abs(first - 0.3) < 1e-8 ? 0 : 1;
}
