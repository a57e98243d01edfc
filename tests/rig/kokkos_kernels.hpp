// What the solver uses of Kokkos Kernels. The build makes the headers with their own names, which include
// this.
#pragma once

#include "Kokkos_Core.hpp"

namespace KokkosBlas {

using Vector = Kokkos::View<double*>;
inline std::int64_t length(const Vector& x) { return static_cast<std::int64_t>(x.extent(0)); }

inline double dot(const Vector& x, const Vector& y) {
  double total = 0;
  Kokkos::launch_reduction(
      "dot", 0, length(x), [&](std::int64_t i, double& sum) { sum += x(i) * y(i); }, Kokkos::Sum(total));
  return total;
}

inline void axpby(double a, const Vector& x, double b, const Vector& y) {
  Kokkos::launch_loop("axpby", 0, length(x),
                      [&](std::int64_t i, int /*thread*/) { y(i) = a * x(i) + (b == 0 ? 0 : b * y(i)); });
}

inline void axpy(double a, const Vector& x, const Vector& y) { axpby(a, x, 1, y); }
inline void scal(const Vector& y, double a, const Vector& x) { axpby(a, x, 0, y); }

template <class Matrix>
void gemm(const char* left_mode, const char* right_mode, double a, const Matrix& left, const Matrix& right,
          double b, const Matrix& product) {
  if (*left_mode != 'T' || *right_mode != 'N') rig::fail("this gemm has only one mode");
  const std::size_t rows = product.extent(0);
  if (left.extent(0) != right.extent(0) || left.extent(1) != rows || right.extent(1) != product.extent(1))
    rig::fail("gemm's matrices do not fit each other");
  const auto entries = static_cast<std::int64_t>(rows * product.extent(1));
  Kokkos::launch_loop("gemm", 0, entries, [&](std::int64_t at, int /*thread*/) {
    double total = 0;
    for (std::size_t k = 0; k < left.extent(0); ++k) total += left(k, at % rows) * right(k, at / rows);
    product(at % rows, at / rows) = a * total + b * product(at % rows, at / rows);
  });
}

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
  Kokkos::launch_loop("spmv", 0, matrix.numRows(), [&](std::int64_t row, int /*thread*/) {
    for (auto k = matrix.graph.row_map(row); k < matrix.graph.row_map(row + 1); ++k) {
      const std::int64_t column = matrix.graph.entries(k);
      Kokkos::atomic_add(&y(*mode == 'N' ? row : column),
                         a * matrix.values(k) * x(*mode == 'N' ? column : row));
    }
  });
}

}  // namespace KokkosSparse
