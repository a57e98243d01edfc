#include "solver/structured/em.hpp"

#include <algorithm>

#include "core/distributions/distributions.hpp"

namespace kibu::solver {
namespace {

/// With copies of the peaks, each cell of the base also gets this many shots, so that no string that it has
/// not seen becomes impossible to name.
constexpr double unseen_shots = 0.1;
/// Bounds on an extrapolation, in EM steps.
constexpr double first_longest = 4;
constexpr double last_longest = 256;

/// Parameters that share one length of step. Chances are extrapolated as log-odds and weights as logarithms,
/// in which any step gives a valid mixture.
struct ParameterGroup {
  double* values;
  std::size_t count;
  bool are_chances;
  /// How much each matters, so that those which hardly occur do not set the step.
  std::vector<double> importance;

  double coordinate(std::size_t k) const {
    return std::log(are_chances ? values[k] / (1 - values[k]) : values[k]);
  }
  void move_to(std::size_t k, double coordinate) const {
    values[k] = are_chances
                    ? std::clamp(1 / (1 + std::exp(-coordinate)), smallest_chance, 1 - smallest_chance)
                    : std::exp(coordinate);
  }
};

/// A badly read bit converges far more slowly than the rest, so each bit's table and flips are a group.
std::vector<ParameterGroup> groups_of(Mixture& mixture, const Expectations& expected) {
  std::vector<ParameterGroup> groups;
  Network& network = mixture.network;
  for (int bit = 0; bit < network.width() && !expected.families.empty(); ++bit) {
    std::vector<double> importance;
    for (int row = network.starts[bit]; row < network.starts[bit + 1]; ++row) {
      const double zero = expected.families[2 * row];
      const double one = expected.families[2 * row + 1];
      importance.push_back(zero * one / (zero + one + 1e-300));
    }
    groups.push_back({&network.ones[network.starts[bit]], importance.size(), true, importance});
  }
  for (std::size_t law = 0; law < expected.laws.size(); ++law) {
    for (std::size_t value = 0; value < mixture.laws[law].shares.size(); ++value)
      groups.push_back({&mixture.laws[law].shares[value], 1, false, {1}});
  }
  for (std::size_t bit = 0; bit < expected.flips.size(); ++bit)
    groups.push_back({&mixture.flips[bit], 1, true, {1}});
  if (!expected.flips.empty()) groups.push_back({&mixture.cloud_share, 1, false, {1}});
  for (double& weight : mixture.peak_weights) groups.push_back({&weight, 1, false, {1}});
  groups.push_back({&mixture.base_weight, 1, false, {1}});
  return groups;
}

/// From three successive EM iterates; `longest` bounds the step in units of an EM step.
Mixture extrapolated(Mixture first, Mixture second, Mixture third, const Expectations& expected,
                     double longest) {
  const std::vector<ParameterGroup> starts = groups_of(first, expected);
  const std::vector<ParameterGroup> middles = groups_of(second, expected);
  const std::vector<ParameterGroup> ends = groups_of(third, expected);
  for (std::size_t number = 0; number < ends.size(); ++number) {
    const ParameterGroup& group = ends[number];
    const auto velocity = [&](std::size_t k) {
      return middles[number].coordinate(k) - starts[number].coordinate(k);
    };
    const auto curvature = [&](std::size_t k) {
      return group.coordinate(k) - middles[number].coordinate(k) - velocity(k);
    };
    double speed = 0;
    double bend = 1e-300;
    for (std::size_t k = 0; k < group.count; ++k) {
      speed += group.importance[k] * std::pow(velocity(k), 2);
      bend += group.importance[k] * std::pow(curvature(k), 2);
    }
    const double length = std::clamp(std::sqrt(speed / bend), 1.0, longest);
    for (std::size_t k = 0; k < group.count; ++k) {
      const double reached =
          starts[number].coordinate(k) + 2 * length * velocity(k) + length * length * curvature(k);
      // EM is slow to revive what a long step has ruled out.
      group.move_to(k, std::clamp(reached, group.coordinate(k) - 1, group.coordinate(k) + 1));
    }
  }
  for (double& flip : third.flips) flip = std::min(flip, 0.5);
  third.cloud_share = std::min(third.cloud_share, 1.0);
  third.normalise();
  return third;
}

Expectations with_copies(Expectations expected, const Mixture& mixture, double weight) {
  if (weight == 0) return expected;
  const Network& network = mixture.network;
  for (double& cell : expected.families) cell += unseen_shots * weight;
  for (int bit = 0; bit < network.width() && !expected.families.empty(); ++bit) {
    const std::vector<int> family = network.family(bit);
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak)
      expected.families[2 * network.starts[bit] + mixture.peaks.value_of(peak, family)] += weight;
  }
  for (std::size_t law = 0; law < expected.laws.size(); ++law) {
    for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak)
      expected.laws[law][mixture.laws[law].value_at(mixture.peaks, peak)] += weight;
  }
  return expected;
}

/// What `with_copies` adds to the log-likelihood, as far as the fit can change it.
double log_of_copies(const Mixture& mixture, const EmSettings& settings) {
  if (settings.copy_weight == 0 || settings.fitting == Fitting::weights) return 0;
  double sum = kibu::total_of(mixture.base_logs_at(mixture.peaks));
  for (const double one : mixture.network.ones) sum += unseen_shots * std::log(one * (1 - one));
  return sum * settings.copy_weight;
}

}  // namespace

Fit fit_by_em(Inference& inference, Mixture start, const EmSettings& settings, boundary::Monitor& monitor,
              const FitObserver& observer) {
  const auto objective_of = [&](const Mixture& mixture, const Expectations& expected) {
    // Unlike CPUs round differently, and all ranks must accept the same steps.
    return expected.log_likelihood + inference.ranks().max_of(log_of_copies(mixture, settings));
  };
  Fit fit;
  Convergence& state = fit.convergence;
  fit.expected = inference.expect(start, settings.fitting);
  fit.mixture = std::move(start);
  state.log_likelihood = fit.expected.log_likelihood;
  double objective = objective_of(fit.mixture, fit.expected);

  const auto em_step = [&] {
    return maximised(fit.mixture, with_copies(fit.expected, fit.mixture, settings.copy_weight));
  };
  const auto move_to = [&](Mixture mixture) {
    monitor.check();
    ++monitor.iteration;
    ++state.iterations;
    for (const int row : mixture.network.certain_rows)
      mixture.network.ones[row] = fit.mixture.network.ones[row];
    for (LawFactor& law : mixture.laws) {
      if (settings.fitting == Fitting::all)
        law.network_shares = inference.tree().shares_of(mixture.network, law.group);
      if (settings.fitting != Fitting::weights) law.fit(law.shares);
    }
    Expectations expected = inference.expect(mixture, settings.fitting);
    const double reached = objective_of(mixture, expected);
    if (!(reached >= objective)) return false;
    monitor.step = state.step = reached - std::exchange(objective, reached);
    state.log_likelihood = expected.log_likelihood;
    fit.mixture = std::move(mixture);
    fit.expected = std::move(expected);
    if (observer) observer(fit);
    return true;
  };

  for (double longest = first_longest; !state.converged && state.iterations < settings.max_passes;) {
    const Mixture first = fit.mixture;
    const double objective_before = objective;
    const int passes_before = state.iterations;
    // An EM step fails only by rounding, at the maximum.
    state.converged = !move_to(em_step());
    if (state.converged || state.iterations == settings.max_passes) break;
    Mixture third = em_step();
    const bool gained = move_to(extrapolated(first, fit.mixture, third, fit.expected, longest));
    longest = gained ? std::min(2 * longest, last_longest) : std::max(longest / 4, 2.0);
    if (!gained && state.iterations < settings.max_passes) move_to(std::move(third));
    state.step = (objective - objective_before) / (state.iterations - passes_before);
    state.converged = state.step <= settings.tolerance;
  }
  return fit;
}

}  // namespace kibu::solver
