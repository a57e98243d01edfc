#include "solver/baselines/gmres.hpp"

#include <KokkosBlas1_axpby.hpp>
#include <KokkosBlas1_dot.hpp>
#include <KokkosBlas1_scal.hpp>

namespace kibu::solver {
namespace {

constexpr std::size_t restart_length = gmres_vectors;

double norm(const Vector& v) { return std::sqrt(KokkosBlas::dot(v, v)); }

/// The small least-squares problem of one cycle, kept triangular by Givens rotations.
class Projection {
 public:
  explicit Projection(double residual) : right_side_{residual} {}

  /// Takes a column of the Hessenberg matrix and returns the new residual.
  double add(std::vector<double> column) {
    const std::size_t last = columns_.size();
    for (std::size_t k = 0; k < last; ++k) rotate(k, column);
    const double radius = std::hypot(column[last], column[last + 1]);
    rotations_.emplace_back(radius > 0 ? column[last] / radius : 0,
                            radius > 0 ? column[last + 1] / radius : 1);
    rotate(last, column);
    right_side_.push_back(0);
    rotate(last, right_side_);
    columns_.push_back(std::move(column));
    return std::abs(right_side_.back());
  }

  std::vector<double> solution() const {
    std::vector<double> y(right_side_.begin(), right_side_.end() - 1);
    for (std::size_t k = y.size(); k-- > 0;) {
      y[k] = columns_[k][k] != 0 ? y[k] / columns_[k][k] : 0;
      for (std::size_t row = 0; row < k; ++row) y[row] -= columns_[k][row] * y[k];
    }
    return y;
  }

 private:
  void rotate(std::size_t k, std::vector<double>& values) const {
    const auto [cosine, sine] = rotations_[k];
    const double first = cosine * values[k] + sine * values[k + 1];
    values[k + 1] = cosine * values[k + 1] - sine * values[k];
    values[k] = first;
  }

  std::vector<std::vector<double>> columns_;
  std::vector<std::pair<double, double>> rotations_;
  std::vector<double> right_side_;
};

}  // namespace

Convergence gmres(const Multiply& multiply, const Vector& b, const Vector& x, double tolerance,
                  int max_iterations) {
  const Region region("kibu::m3::gmres");
  assert(length(x) == length(b));
  Convergence state;
  const double goal = tolerance * norm(b);
  fill(x, 0.0);
  const auto room = uninitialized<Vector>("kibu::gmres::basis", (gmres_vectors + 1) * length(b));
  const auto basis_vector = [&](Index k) { return slice(room, k * length(b), (k + 1) * length(b)); };
  for (;;) {
    // r = b - A x
    Vector next = basis_vector(0);
    state.iterations > 0 ? multiply(x, next) : fill(next, 0);
    KokkosBlas::axpby(1.0, b, -1.0, next);
    double size = state.step = norm(next);
    state.converged = state.step <= goal;
    if (state.converged || state.iterations >= max_iterations || !std::isfinite(size)) return state;

    Projection projection(size);
    std::vector<Vector> basis;
    while (state.step > goal && size > 0 && basis.size() < restart_length &&
           state.iterations < max_iterations) {
      // Arnoldi, by modified Gram-Schmidt: v_k = next / |next|, next = A v_k - sum_i (A v_k . v_i) v_i.
      KokkosBlas::scal(next, 1 / size, next);
      basis.push_back(next);
      next = basis_vector(static_cast<Index>(basis.size()));
      multiply(basis.back(), next);
      std::vector<double> column;
      for (const Vector& earlier : basis) {
        column.push_back(KokkosBlas::dot(next, earlier));
        KokkosBlas::axpy(-column.back(), earlier, next);
      }
      column.push_back(size = norm(next));
      state.step = projection.add(std::move(column));
      ++state.iterations;
    }
    // x += V y, where y minimises the residual over the basis V.
    const std::vector<double> y = projection.solution();
    for (std::size_t k = 0; k < y.size(); ++k) KokkosBlas::axpy(y[k], basis[k], x);
  }
}

}  // namespace kibu::solver
