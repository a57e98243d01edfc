// What the solver uses of Kokkos Kernels. The build makes the headers with their own names, which include
// this.
#pragma once

#include "Kokkos_Core.hpp"

namespace KokkosBlas {

using Vector = Kokkos::View<double*>;
inline Kokkos::RangePolicy<> over(const Vector& x) { return {0, static_cast<std::int64_t>(x.extent(0))}; }

inline double dot(const Vector& x, const Vector& y) {
  double total = 0;
  Kokkos::parallel_reduce(
      "dot", over(x), [&](std::int64_t i, double& sum) { sum += x(i) * y(i); }, total);
  return total;
}

inline void axpby(double a, const Vector& x, double b, const Vector& y) {
  Kokkos::parallel_for("axpby", over(x), [&](std::int64_t i) { y(i) = a * x(i) + (b == 0 ? 0 : b * y(i)); });
}

inline void axpy(double a, const Vector& x, const Vector& y) { axpby(a, x, 1, y); }
inline void scal(const Vector& y, double a, const Vector& x) { axpby(a, x, 0, y); }

}  // namespace KokkosBlas

namespace KokkosSparse {

template <class Value, class Ordinal, class Device, class Traits, class Offset>
struct CrsMatrix {
  using row_map_type = Kokkos::View<Offset*>;
  using index_type = Kokkos::View<Ordinal*>;
  using values_type = Kokkos::View<Value*>;

  CrsMatrix() = default;
  CrsMatrix(const char* /*label*/, Ordinal /*rows*/, Ordinal /*columns*/, Offset /*entries*/,
            values_type stored, row_map_type offsets, index_type indices)
      : graph{std::move(offsets), std::move(indices)}, values(std::move(stored)) {}

  Offset nnz() const { return values.extent(0); }
  Ordinal numRows() const { return std::max(static_cast<Ordinal>(graph.row_map.extent(0)) - 1, 0); }

  struct {
    row_map_type row_map;
    index_type entries;
  } graph;
  values_type values;
};

template <class Matrix>
void spmv(const char* mode, double a, const Matrix& matrix, const KokkosBlas::Vector& x, double b,
          const KokkosBlas::Vector& y) {
  KokkosBlas::scal(y, b, y);
  Kokkos::parallel_for("spmv", Kokkos::RangePolicy<>(0, matrix.numRows()), [&](std::int64_t row) {
    for (auto k = matrix.graph.row_map(row); k < matrix.graph.row_map(row + 1); ++k) {
      const std::int64_t column = matrix.graph.entries(k);
      Kokkos::atomic_add(&y(*mode == 'N' ? row : column),
                         a * matrix.values(k) * x(*mode == 'N' ? column : row));
    }
  });
}

}  // namespace KokkosSparse
