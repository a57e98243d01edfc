#include <algorithm>

#include "distributions/allotment.hpp"
#include "distributions/distributions.hpp"
#include "platform/stopwatch.hpp"
#include "ranks/all_ranks.hpp"
#include "solver/session/sessions.hpp"
#include "solver/structured/affordable_links.hpp"
#include "solver/structured/listing.hpp"
#include "solver/structured/search.hpp"

namespace kibu::solver {
namespace {

std::vector<Factor> factors_by_first_bit(const boundary::Measurement& measurement) {
  std::vector<Factor> factors = factors_of(measurement.readout.blocks, measurement.readout.links());
  std::sort(factors.begin(), factors.end(),
            [](const Factor& a, const Factor& b) { return a.read.front() < b.read.front(); });
  return factors;
}

/// The mean log-likelihood under the uniform distribution. Throws if a reading is impossible.
double uniform_likelihood(const BitStrings& observed, const std::vector<double>& frequencies,
                          const std::vector<Factor>& factors, bool wanted) {
  double mean = 0;
  for (const Factor& factor : factors) {
    std::vector<double> sums(factor.rows());
    for (std::size_t cell = 0; cell < factor.table.size(); ++cell)
      sums[cell / factor.columns()] += factor.table[cell] / static_cast<double>(factor.columns());
    if (!wanted && std::count(sums.begin(), sums.end(), 0.0) == 0) continue;
    for (double& sum : sums) sum = std::log(sum);
    for (std::size_t i = 0; i < frequencies.size(); ++i) {
      if (frequencies[i] == 0) continue;
      mean += frequencies[i] * sums[observed.value_of(i, factor.read)];
      if (std::isinf(mean)) throw boundary::UnexplainedString(i);
    }
  }
  return mean;
}

/// What each shot's likelihood gains when the model is blended with the frequencies of the other shots.
double gain_from_memory(const Distribution& frequencies, const std::vector<double>& row_logs, double shots) {
  double best = 0;
  for (const double blend : {0.05, 0.2, 0.6}) {
    double gain = 0;
    const double unrepeated = std::log1p(-blend);
    for (std::size_t i = 0; i < frequencies.size(); ++i) {
      const double others = frequencies.values[i] - 1 / shots;
      const double ratio = others * shots > 0.5 ? others * std::exp(std::min(-row_logs[i], 600.0)) : 0;
      gain += frequencies.values[i] * (ratio > 0 ? std::log(1 - blend + blend * ratio) : unrepeated);
    }
    best = std::max(best, gain);
  }
  return best;
}

class StructuredSession final : public boundary::StructuredSession {
 public:
  StructuredSession(const boundary::StructuredProblem& problem, const Communicator& ranks,
                    boundary::Monitor& monitor)
      : problem_(problem),
        memory_(problem, ranks),
        links_(problem, ranks, monitor),
        measurement_(links_.simplified(problem.measurement)),
        setting_{problem, factors_by_first_bit(measurement_), memory_, ranks, monitor} {
    const double width = problem.observed.width();
    memory_.require(static_cast<double>(problem.observed.size()) * (width + 100) + 8 * width * width,
                    "the structured method", "use fewer bits with --marginal");
  }

  boundary::Estimate solve() override {
    const Stopwatch clock;
    const boundary::Measurement& measurement = measurement_;
    const double uniform = uniform_likelihood(problem_.observed, measurement.frequencies, setting_.factors,
                                              problem_.observed.width() <= 64);
    mixture_ = search_mixture(setting_, without_zeros({problem_.observed, measurement.frequencies}),
                              links_.network());
    const double setup_seconds = clock.seconds();
    boundary::Estimate estimate = finish(setting_, measurement, mixture_, true);
    estimate.setup_seconds = setup_seconds;
    if (!links_.warning().empty()) estimate.warnings.push_back(links_.warning());
    fit_.lead_over_uniform =
        problem_.observed.width() <= 64 ? estimate.convergence.log_likelihood - uniform : HUGE_VAL;
    return estimate;
  }

  boundary::Estimate resolve(const boundary::Measurement& with_all_links) override {
    const boundary::Measurement resampled = links_.simplified(with_all_links);
    const Setting setting{problem_, factors_by_first_bit(resampled), memory_, setting_.ranks,
                          setting_.monitor};
    uniform_likelihood(problem_.observed, resampled.frequencies, setting.factors, false);
    Mixture mixture = mixture_;
    return finish(setting, resampled, mixture, false);
  }

  BitStrings correct(const std::vector<Index>& shots, Correction kind) override {
    return setting_.inference_for(mixture_.network)
        .draw(mixture_, problem_.observed, shots, ~problem_.seed, kind == Correction::likeliest);
  }

  boundary::ModelFit fit() const override { return fit_; }

  double score(const Distribution& left_out) override {
    const Distribution frequencies = without_zeros({problem_.observed, measurement_.frequencies});
    Mixture mixture = search_mixture(setting_, frequencies, links_.network());
    Inference inference = setting_.inference_for(mixture.network);
    const Fit fit = fit_by_em(inference, ShotShare(frequencies, setting_.ranks), std::move(mixture),
                              tolerance(), problem_.iteration.max_iterations, setting_.monitor);
    return inference.expect(fit.mixture, ShotShare(left_out, setting_.ranks)).log_likelihood;
  }

 private:
  /// Gains add up over the bits, so the tolerance is for each fifty of them.
  double tolerance() const {
    return problem_.iteration.tolerance * std::max(1.0, problem_.observed.width() / 50.0);
  }

  /// Fits the parameters to all shots, and lists their mean posterior.
  boundary::Estimate finish(const Setting& setting, const boundary::Measurement& measurement,
                            Mixture& mixture, bool first) {
    const Distribution frequencies = without_zeros({problem_.observed, measurement.frequencies});
    const ShotShare shots(frequencies, setting.ranks);
    const ExactPosterior exact(frequencies, measurement);
    Inference inference = setting.inference_for(mixture.network);
    boundary::Estimate estimate;
    const auto observe = [&](const Fit& fit) {
      if (!first || !problem_.history) return;
      const Convergence& state = fit.convergence;
      estimate.history.push_back({state.iterations, state.step, state.log_likelihood, {}});
      if (!problem_.watched.empty())
        estimate.history.back().watched = exact.at(problem_.watched, fit.mixture, inference.row_logs(shots));
    };
    const Fit fit = fit_by_em(inference, shots, mixture, tolerance(), problem_.iteration.max_iterations,
                              setting.monitor, observe);
    mixture = fit.mixture;
    estimate.convergence = fit.convergence;
    estimate.matrix.kind = "junction-tree";
    inference.expect(mixture, shots);
    const std::vector<double> row_logs = inference.row_logs(shots);
    const double draws = problem_.structure.draws > 0
                             ? static_cast<double>(problem_.structure.draws)
                             : default_draws(problem_.shots, problem_.observed.size(), frequencies.width());
    BitStrings strings =
        inference.draw(mixture, frequencies.strings, allotted(frequencies.values, draws), problem_.seed);
    std::vector<double> ones(strings.size(), 1);
    const Distribution drawn = merged({std::move(strings), std::move(ones)});
    if (first) {
      BitStrings wanted = mixture.peaks;
      if (problem_.watched.size() <= 1024) wanted.append(problem_.watched);
      leading_ = leading_strings(drawn, std::move(wanted), std::clamp(2 * problem_.leading, 128, 4096),
                                 frequencies.size());
    }
    setting.monitor.check();
    estimate.probabilities =
        listing_of({leading_, from_rank(setting.ranks, 0, exact.at(leading_, mixture, row_logs))}, drawn);
    estimate.matrix.tracked = static_cast<double>(estimate.probabilities.size());
    if (!first) return estimate;
    fit_.missed = setting.ranks.max_of(gain_from_memory(frequencies, row_logs, problem_.shots));
    fit_.model = {static_cast<int>(mixture.peaks.size()),
                  kibu::total_of(mixture.peak_weights),
                  kibu::total_of(mixture.cloud_weights),
                  mixture.network.parents,
                  inference.table_cells(),
                  draws,
                  ""};
    return estimate;
  }

  const boundary::StructuredProblem& problem_;
  MemoryBudget memory_;
  AffordableLinks links_;
  boundary::Measurement measurement_;
  Setting setting_;
  Mixture mixture_;
  BitStrings leading_;
  boundary::ModelFit fit_;
};

}  // namespace

std::unique_ptr<boundary::StructuredSession> open_structured(const boundary::StructuredProblem& problem,
                                                             const Communicator& ranks,
                                                             boundary::Monitor& monitor) {
  return std::make_unique<StructuredSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
