#include "solver/structured/em.hpp"

#include <algorithm>

#include "distributions/distributions.hpp"

namespace kibu::solver {
namespace {

/// Chances as log-odds and weights as logarithms, in which any step gives a valid mixture.
std::vector<double> coordinates_of(const Mixture& mixture) {
  std::vector<double> values;
  for (const std::vector<double>* chances : {&mixture.network.ones, &mixture.flips}) {
    for (const double chance : *chances) values.push_back(std::log(chance / (1 - chance)));
  }
  for (const std::vector<double>* weights : {&mixture.peak_weights, &mixture.cloud_weights}) {
    for (const double weight : *weights) values.push_back(std::log(weight));
  }
  values.push_back(std::log(mixture.network_weight));
  return values;
}

Mixture at_coordinates(Mixture mixture, const std::vector<double>& values) {
  const double* next = values.data();
  for (double& one : mixture.network.ones)
    one = std::clamp(1 / (1 + std::exp(-*next++)), smallest_chance, 1 - smallest_chance);
  for (double& flip : mixture.flips) flip = std::clamp(1 / (1 + std::exp(-*next++)), smallest_chance, 0.5);
  for (std::vector<double>* weights : {&mixture.peak_weights, &mixture.cloud_weights}) {
    for (double& weight : *weights) weight = std::exp(*next++);
  }
  mixture.network_weight = std::exp(*next);
  mixture.normalise();
  return mixture;
}

/// How much each coordinate matters, so that rows which hardly occur do not set the step.
std::vector<double> importance_of(const Expectations& expected) {
  std::vector<double> values;
  for (std::size_t k = 0; k < expected.families.size(); k += 2) {
    const double zero = expected.families[k];
    const double one = expected.families[k + 1];
    values.push_back(zero * one / (zero + one + 1e-300));
  }
  for (const std::vector<double>* weights : {&expected.flips, &expected.peaks, &expected.clouds})
    values.insert(values.end(), weights->begin(), weights->end());
  values.push_back(expected.network);
  return values;
}

/// From three successive EM iterates; `longest` bounds the step in units of an EM step.
Mixture extrapolated(const Mixture& first, const Fit& second, const Mixture& third, double longest) {
  std::vector<double> values = coordinates_of(first);
  const std::vector<double> middle = coordinates_of(second.mixture);
  const std::vector<double> last = coordinates_of(third);
  const std::vector<double> importance = importance_of(second.expected);
  // A badly read bit converges far more slowly than the rest, so each bit's table and flips have their own
  // step.
  std::vector<int> ends(first.network.starts.begin() + 1, first.network.starts.end());
  for (std::size_t bit = 0; bit < first.flips.size(); ++bit) ends.push_back(ends.back() + 1);
  ends.push_back(static_cast<int>(values.size()));
  int begin = 0;
  for (const int end : ends) {
    double speed = 0;
    double bend = 1e-300;
    for (int k = begin; k < end; ++k) {
      speed += importance[k] * std::pow(middle[k] - values[k], 2);
      bend += importance[k] * std::pow(last[k] - 2 * middle[k] + values[k], 2);
    }
    const double length = std::clamp(std::sqrt(speed / bend), 1.0, longest);
    for (; begin < end; ++begin) {
      const int k = begin;
      const double reached = values[k] + 2 * length * (middle[k] - values[k]) +
                             length * length * (last[k] - 2 * middle[k] + values[k]);
      // EM is slow to revive what a long step has ruled out.
      values[k] = std::clamp(reached, last[k] - 1, last[k] + 1);
    }
  }
  return at_coordinates(third, values);
}

}  // namespace

Fit fit_by_em(Inference& inference, const ShotShare& shots, Mixture start, double tolerance, int max_passes,
              boundary::Monitor& monitor, const FitObserver& observer) {
  Fit fit;
  Convergence& state = fit.convergence;
  fit.expected = inference.expect(start, shots);
  fit.mixture = std::move(start);
  state.log_likelihood = fit.expected.log_likelihood;
  const auto move_to = [&](Mixture mixture) {
    monitor.check();
    ++monitor.iteration;
    ++state.iterations;
    Expectations expected = inference.expect(mixture, shots);
    if (!(expected.log_likelihood >= state.log_likelihood)) return false;
    monitor.step = state.step = expected.log_likelihood - state.log_likelihood;
    state.log_likelihood = expected.log_likelihood;
    fit.mixture = std::move(mixture);
    fit.expected = std::move(expected);
    if (observer) observer(fit);
    return true;
  };

  for (double longest = 4; !state.converged && state.iterations < max_passes;) {
    const Mixture first = fit.mixture;
    const Convergence before = state;
    // An EM step fails only by rounding, at the maximum.
    state.converged = !move_to(maximised(fit.mixture, fit.expected));
    if (state.converged || state.iterations == max_passes) break;
    Mixture third = maximised(fit.mixture, fit.expected);
    const bool gained = move_to(extrapolated(first, fit, third, longest));
    longest = gained ? std::min(2 * longest, 64.0) : std::max(longest / 4, 2.0);
    if (!gained && state.iterations < max_passes) move_to(std::move(third));
    state.step = (state.log_likelihood - before.log_likelihood) / (state.iterations - before.iterations);
    state.converged = state.step <= tolerance;
  }
  return fit;
}

}  // namespace kibu::solver
