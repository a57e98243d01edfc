// M3 (Nation, Kang, Sundaresan and Gambetta, 2021): the response among the observed strings, cut off at a
// Hamming distance, with its columns renormalised, and solved as a linear system.
//
// 1. Find the pairs of observed strings within the distance.
// 2. With D the diagonal of R, store B = R / D by rows, which has a unit diagonal (Jacobi preconditioning).
// 3. With N the column sums of R, the system (D B / N) x = p becomes B y = p / D. Solve it by GMRES.
// 4. x = N y.

#include <KokkosBlas1_axpby.hpp>
#include <KokkosBlas1_dot.hpp>
#include <KokkosBlas1_scal.hpp>

#include "core/platform/stopwatch.hpp"
#include "core/text/byte_size.hpp"
#include "kibu/kokkos/steps.hpp"
#include "solver/session/sessions.hpp"
#include "solver/session/unfolding.hpp"
#include "solver/subspace/sparse_entries.hpp"

namespace kibu::solver {
namespace {

/// The most vectors of its basis that GMRES keeps before a restart.
constexpr int gmres_vectors = 80;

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

/// Solves A x = b by restarted GMRES from x = 0, to a residual of `tolerance` relative to b. multiply(x, y)
/// sets y = A x. Kokkos Kernels has no GMRES before 4.0.
Convergence gmres(const std::function<void(const Vector&, const Vector&)>& multiply, const Vector& b,
                  const Vector& x, double tolerance, int max_iterations) {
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
    while (state.step > goal && size > 0 && basis.size() < std::size_t{gmres_vectors} &&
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

/// An allowance for a string's keys and vectors, beside the basis of GMRES.
constexpr double m3_bytes_per_string = 180;
/// The tolerance is meant for an l1 error, which is far larger than the relative residual.
constexpr double residual_per_tolerance = 1e-3;
/// Rounding keeps a residual from falling much below this.
constexpr double rounding_residual = 1e-13;
/// A resample shows only the scatter, so its residual need only be this share of the noise of the shots.
constexpr double residual_per_noise = 1e-2;

Costs hamming_costs(const Keys& shape, bool free) {
  auto costs = uninitialized<Costs>("kibu::m3::costs", Index{shape.digits} << (2 * shape.digit_bits));
  run_kernel(
      "kibu::m3::costs", over(costs), KOKKOS_LAMBDA(Index slot) {
        const auto differing =
            static_cast<std::uint64_t>((slot ^ (slot >> shape.digit_bits)) & (shape.digit_values() - 1));
        costs(slot) = static_cast<std::uint8_t>(free ? 0 : bit_count(differing));
      });
  return costs;
}

/// log R[i][i], less the largest of them: a common factor cancels in the renormalisation.
Vector relative_diagonal(const Subspace& space) {
  Vector logs = copy_of("kibu::m3::diagonal", space.log_row_scales());
  const Indices all = counting(length(logs));
  scatter_add(space.log_diagonal(), 1, all, logs);
  scatter_add(space.log_offsets(), -1, all, logs);
  const double largest = largest_of(logs);
  run_kernel(
      "kibu::m3::diagonal", over(logs), KOKKOS_LAMBDA(Index i) { logs(i) -= largest; });
  return logs;
}

void multiply_by(const Vector& factors, const Vector& values) {
  run_kernel(
      "kibu::m3::multiply", over(values), KOKKOS_LAMBDA(Index i) { values(i) *= factors(i); });
}

class M3Session final : public boundary::Session {
 public:
  M3Session(const boundary::M3Problem& problem, boundary::Monitor& monitor)
      : problem_(problem),
        monitor_(monitor),
        memory_(problem, Communicator::single()),
        space_(problem, {}, Communicator::single(), memory_) {
    const Keys& rows = space_.rows();
    NeighbourSearch search{
        rows,
        zeros<Costs>("kibu::m3::handicaps", rows.size()),
        rows.size(),
        rows,
        zeros<Costs>("kibu::m3::limits", rows.size()),
        hamming_costs(rows, problem.distance >= problem.observed.width()),
        0,
        1e300,
        memory_.bytes() - (m3_bytes_per_string + 8 * gmres_vectors) * static_cast<double>(rows.size())};
    fill(search.limits, static_cast<std::uint8_t>(smaller(problem.distance, 255)));
    const std::optional<Neighbours> found = find_neighbours(search);
    if (!found) {
      throw MachineError("out_of_memory", "the m3 matrix at distance " + std::to_string(problem.distance) +
                                              " does not fit in " + describe_bytes(memory_.bytes()) +
                                              " of memory; use a smaller `--distance`");
    }
    matrix_ = found->near;
  }

  boundary::Estimate solve() override { return run(problem_.measurement, rounding_residual); }
  boundary::Estimate resolve(const boundary::Measurement& resampled) override {
    return run(resampled, residual_per_noise / std::sqrt(problem_.shots));
  }

 private:
  boundary::Estimate run(const boundary::Measurement& measurement, double least_residual) {
    const Region region("kibu::m3");
    const Stopwatch clock;
    space_.set_response(measurement);
    const Keys& rows = space_.rows();
    if (smallest_of(space_.log_diagonal()) < log_of_zero / 2) {
      throw InputError("bad_calibration",
                       "m3 cannot use a calibration in which an observed string is never read correctly");
    }
    // B_ij = R_ij / R_ii
    const auto log_factors = zeros<Vector>("kibu::m3::factors", rows.size());
    scatter_add(space_.log_diagonal(), -1, counting(rows.size()), log_factors);
    evaluate_entries({matrix_}, rows, true, space_, log_factors);
    // N_j = sum_i D_i B_ij
    const Vector log_diagonal = relative_diagonal(space_);
    const auto ones = zeros<Vector>("kibu::ones", rows.size());
    fill(ones, 1.0);
    const auto column_sums = zeros<Vector>("kibu::m3::column_sums", rows.size());
    add_product(matrix_, true, times_exp(ones, 1, log_diagonal), column_sums);

    boundary::Estimate estimate;
    estimate.setup_seconds = clock.seconds();
    const auto x = zeros<Vector>("kibu::m3::x", rows.size());
    const auto multiply = [&](const Vector& in, const Vector& out) {
      monitor_.check();
      fill(out, 0.0);
      add_product(matrix_, false, in, out);
    };
    // B y = p / D
    estimate.convergence =
        gmres(multiply, times_exp(space_.frequencies(), -1, log_diagonal), x,
              larger(residual_per_tolerance * problem_.iteration.tolerance, least_residual),
              problem_.iteration.max_iterations);
    // x = N y
    multiply_by(column_sums, x);
    estimate.matrix.kind = "sparse";
    estimate.matrix.tracked = static_cast<double>(rows.size());
    estimate.matrix.entries = static_cast<double>(matrix_.nnz());
    estimate.probabilities =
        reportable(x, [&](const Indices& at) { return space_.encoding().decode(pick(rows, at)); });
    return estimate;
  }

  const boundary::M3Problem& problem_;
  boundary::Monitor& monitor_;
  MemoryBudget memory_;
  Subspace space_;
  SparseMatrix matrix_;
};

}  // namespace

SessionPointer open_m3(const boundary::M3Problem& problem, boundary::Monitor& monitor) {
  return std::make_unique<M3Session>(problem, monitor);
}

}  // namespace kibu::solver
