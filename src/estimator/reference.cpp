#include "estimator/reference.hpp"

#include <algorithm>
#include <cmath>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"

namespace kibu::reference {
namespace {

using Vector = std::vector<double>;

BitStrings distinct(BitStrings strings) {
  Vector unused(strings.size());
  return merged({std::move(strings), std::move(unused)}).strings;
}

/// R with each row divided by its largest entry, so that wide strings do not underflow.
class DenseResponse {
 public:
  DenseResponse(const std::vector<Block>& blocks, const BitStrings& rows, const BitStrings& columns)
      : matrix_(rows.size()), log_scales_(rows.size()) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t j = 0; j < columns.size(); ++j)
        matrix_[i].push_back(log_response(blocks, rows, i, columns, j));
      log_scales_[i] = *std::max_element(matrix_[i].begin(), matrix_[i].end());
      for (double& entry : matrix_[i]) entry = std::exp(entry - log_scales_[i]);
    }
  }

  /// g = R^T (p / R theta), and the mean log-likelihood.
  Vector gradient(const Vector& p, const Vector& theta, double& log_likelihood) const {
    Vector g(theta.size());
    log_likelihood = 0;
    for (std::size_t i = 0; i < p.size(); ++i) {
      double q = 0;
      for (std::size_t j = 0; j < g.size(); ++j) q += matrix_[i][j] * theta[j];
      for (std::size_t j = 0; j < g.size(); ++j) g[j] += matrix_[i][j] * (p[i] / q);
      log_likelihood += p[i] * (std::log(q) + log_scales_[i]);
    }
    return g;
  }

 private:
  std::vector<Vector> matrix_;
  Vector log_scales_;
};

}  // namespace

double log_response(const std::vector<Block>& blocks, const BitStrings& rows, std::size_t i,
                    const BitStrings& columns, std::size_t j) {
  double logarithm = 0;
  double product = 1;
  for (const Block& block : blocks) {
    product *= block.at(rows.value_of(i, block.qubits), columns.value_of(j, block.qubits));
    if (product > 1e-100) continue;
    logarithm += std::log(product);
    product = 1;
  }
  return logarithm + std::log(product);
}

BitStrings neighbourhood(const BitStrings& centres, int distance) {
  if (distance == 0) return centres;
  BitStrings grown = centres;
  for (std::size_t i = 0; i < centres.size(); ++i) {
    for (int bit = 0; bit < centres.width(); ++bit) {
      grown.append(centres, i);
      grown.flip(grown.size() - 1, bit);
    }
  }
  return neighbourhood(distinct(grown), distance - 1);
}

Solution unfold(const Counts& counts, const std::vector<Block>& blocks, const Options& options) {
  const bool full = resolved_method(options, counts.width()) == Method::full;
  BitStrings columns =
      neighbourhood(counts.outcomes.strings, full ? counts.width() : resolved_distance(options));
  columns.append(options.prior.strings);
  columns.append(options.start_from.strings);
  columns = distinct(columns);
  const DenseResponse response(blocks, counts.outcomes.strings, columns);
  const Vector p = normalised(counts.outcomes.values);
  Vector alpha = values_at(options.prior, columns);
  std::replace(alpha.begin(), alpha.end(), 0.0, options.prior_default);
  Vector theta =
      normalised(values_at(options.start == Start::observed ? counts.outcomes : options.start_from, columns));
  const double spread = options.start == Start::uniform ? 1 : options.smoothing;
  for (double& value : theta) value = (1 - spread) * value + spread / static_cast<double>(theta.size());

  Convergence state;
  Vector g = response.gradient(p, theta, state.log_likelihood);
  while (!state.converged && state.iterations < options.iteration.max_iterations) {
    Vector next(theta.size());
    for (std::size_t j = 0; j < next.size(); ++j)
      next[j] = std::max(alpha[j] - 1 + counts.shots * theta[j] * g[j], 0.0);
    next = normalised(next);
    state.step = 0;
    for (std::size_t j = 0; j < next.size(); ++j) state.step += std::abs(next[j] - theta[j]);
    theta = next;
    g = response.gradient(p, theta, state.log_likelihood);
    ++state.iterations;
    state.converged = state.step <= options.iteration.tolerance;
  }
  state.likelihood_gap = std::log(*std::max_element(g.begin(), g.end()));
  return {{columns, theta}, state};
}

double l1_distance(const Distribution& a, const Distribution& b) {
  Distribution both = a;
  both.strings.append(b.strings);
  for (const double value : b.values) both.values.push_back(-value);
  double distance = 0;
  for (const double difference : merged(both).values) distance += std::abs(difference);
  return distance;
}

}  // namespace kibu::reference
