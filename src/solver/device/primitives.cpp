#include "solver/device/primitives.hpp"

namespace kibu::solver {

void scatter_add(const Vector& values, double scale, const Indices& at, const Vector& target) {
  assert(length(at) <= length(values));
  run_kernel(
      "kibu::scatter", over(at), KOKKOS_LAMBDA(Index i) {
        if (at(i) >= 0) target(at(i)) += scale * values(i);
      });
}

Indices counting(Index count) {
  auto indices = uninitialized<Indices>("kibu::counting", count);
  run_kernel(
      "kibu::counting", over(indices), KOKKOS_LAMBDA(Index i) { indices(i) = i; });
  return indices;
}

Vector times_exp(const Vector& values, double sign, const Vector& logs, Vector scaled) {
  make_room(scaled, "kibu::scaled", length(values));
  run_kernel(
      "kibu::scale", over(values),
      KOKKOS_LAMBDA(Index i) { scaled(i) = values(i) * kokkos::exp(sign * logs(i)); });
  return scaled;
}

double largest_of(const Vector& values) {
  return run_reduction<Kokkos::Max<double>>(
      "kibu::largest", over(values),
      KOKKOS_LAMBDA(Index i, double& most) { most = larger(most, values(i)); });
}

PartialSums PartialSums::folded() const {
  constexpr int few = 16;
  if (on_host || copies_ <= few) return *this;
  PartialSums kept = *this;
  kept.copies_ = static_cast<int>(std::sqrt(copies_));
  const Vector sums = sums_;
  const Index size = kept.copies_ * stride_;
  run_kernel(
      "kibu::collect::fold", Range(0, size), KOKKOS_LAMBDA(Index i) {
        double sum = sums(i);
        for (Index other = i + size; other < length(sums); other += size) {
          sum += sums(other);
          sums(other) = 0;
        }
        sums(i) = sum;
      });
  kept.sums_ = slice(sums, 0, size);
  return kept;
}

void PartialSums::collect(const Vector& total, const Vector& extra) const {
  assert(length(total) <= stride_ && (length(extra) == 0 || length(extra) == length(total)));
  const PartialSums partial = folded();
  for_runs(
      "kibu::collect", length(total), KOKKOS_LAMBDA(Index begin, Index end) {
        double* __restrict__ sum = total.data();
        const double* start = length(extra) > 0 ? extra.data() : nullptr;
        for (Index i = begin; i < end; ++i) sum[i] = start != nullptr ? start[i] : 0;
        for (int copy = 0; copy < partial.copies_; ++copy) {
          double* __restrict__ part = partial.of(copy);
          for (Index i = begin; i < end; ++i) {
            sum[i] += part[i];
            part[i] = 0;
          }
        }
      });
}

}  // namespace kibu::solver
