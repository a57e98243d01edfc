// Structured unfolding. It finds a model of the true outcomes (mixture.hpp) that describes the shots most
// briefly (search.cpp), fits its parameters by EM (em.cpp), and lists the mean posterior of the shots under
// it:
//
//   result(x) = sum over the readings y of p(y) theta(x) R(y | x) / (R theta)(y)
#include <algorithm>

#include "core/distributions/distributions.hpp"
#include "core/platform/stopwatch.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/session/sessions.hpp"
#include "solver/structured/affordable_links.hpp"
#include "solver/structured/listing.hpp"
#include "solver/structured/search.hpp"

namespace kibu::solver {
namespace {

/// The default tolerance ends a fit once a pass gains a tenth of a nat on all shots together. A parameter
/// that is one standard error off costs half a nat.
constexpr double nats_for_each_tolerance = 1000;
/// Tables that are then held matter less, since the peaks or laws carry the result.
constexpr int passes_for_held_tables = 4;
/// For each shot of the base: so few peaks teach it nothing.
constexpr double few_peaks = 0.01;
/// How many strings get exact values. Further peaks do as long as that takes no more than `exact_entries` of
/// R.
constexpr std::size_t fewest_exact = 128;
constexpr std::size_t most_exact = 4096;
constexpr std::size_t exact_entries = 50'000'000;
constexpr std::size_t shown_peaks = 20;

std::vector<Factor> factors_by_first_bit(const boundary::Measurement& measurement) {
  std::vector<Factor> factors = factors_of(measurement.readout.blocks, measurement.readout.links());
  std::sort(factors.begin(), factors.end(),
            [](const Factor& a, const Factor& b) { return a.read.front() < b.read.front(); });
  return factors;
}

void require_possible(const BitStrings& observed, const std::vector<double>& frequencies,
                      const std::vector<Factor>& factors) {
  for (const Factor& factor : factors) {
    std::vector<double> sums(factor.rows());
    for (std::size_t cell = 0; cell < factor.table.size(); ++cell)
      sums[cell / factor.columns()] += factor.table[cell];
    if (std::count(sums.begin(), sums.end(), 0.0) == 0) continue;
    for (std::size_t i = 0; i < frequencies.size(); ++i) {
      if (frequencies[i] > 0 && sums[observed.value_of(i, factor.read)] == 0)
        throw boundary::UnexplainedString(i);
    }
  }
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
                    "the structured method", "use fewer bits with `--marginal`");
  }

  boundary::Estimate solve() override {
    const Stopwatch clock;
    require_possible(problem_.observed, measurement_.frequencies, setting_.factors);
    const Distribution frequencies = frequencies_of(measurement_);
    const ShotShare shots(frequencies, setting_.ranks);
    FoundModel found = search_mixture(setting_, frequencies, shots, links_.network());
    mixture_ = std::move(found.mixture);
    for (const std::vector<int>& bits : found.strong_parities) fit_.groups.push_back({bits, true});
    for (const LawFactor& law : mixture_.laws)
      fit_.model.laws.push_back({law.group, static_cast<int>(law.value())});
    const double setup_seconds = clock.seconds();
    boundary::Estimate estimate = finish(*found.inference, frequencies, measurement_, mixture_, true);
    estimate.setup_seconds = setup_seconds;
    links_.warn(estimate.warnings);
    return estimate;
  }

  boundary::Estimate resolve(const boundary::Measurement& with_all_links) override {
    const boundary::Measurement resampled = links_.simplified(with_all_links);
    const Setting setting{problem_, factors_by_first_bit(resampled), memory_, setting_.ranks,
                          setting_.monitor};
    require_possible(problem_.observed, resampled.frequencies, setting.factors);
    Mixture mixture = mixture_;
    const Distribution frequencies = frequencies_of(resampled);
    const ShotShare shots(frequencies, setting.ranks);
    Inference inference = setting.inference_for(mixture.network, shots);
    return finish(inference, frequencies, resampled, mixture, false);
  }

  BitStrings correct(const std::vector<Index>& shots, Correction kind) override {
    const ShotShare share({problem_.observed, measurement_.frequencies}, setting_.ranks);
    Inference inference = setting_.inference_for(mixture_.network, share);
    inference.count_exactly(mixture_);
    return inference.draw(mixture_, shots, ~problem_.seed,
                          kind == Correction::likeliest ? DrawKind::likeliest : DrawKind::posterior);
  }

  boundary::ModelFit fit() const override { return fit_; }

 private:
  Distribution frequencies_of(const boundary::Measurement& measurement) const {
    return without_zeros({problem_.observed, measurement.frequencies});
  }

  /// Where the base must describe the peaks too, or has laws, its tables are fitted first and then held.
  Fit fit_parameters(Inference& inference, Mixture mixture, const FitObserver& observer) const {
    const Region region("kibu::structured::fit");
    const double tolerance = problem_.iteration.tolerance * nats_for_each_tolerance / problem_.shots;
    const int passes = problem_.iteration.max_iterations;
    inference.start_afresh();
    const bool names_peaks = setting_.ranks.max_of(static_cast<double>(mixture.peaks.size()) -
                                                   few_peaks * mixture.base_weight * problem_.shots) > 0;
    if (!names_peaks && mixture.laws.empty())
      return fit_by_em(inference, std::move(mixture), {Fitting::all, tolerance, passes}, setting_.monitor,
                       observer);
    mixture = fit_by_em(inference, std::move(mixture),
                        {Fitting::all, tolerance, std::min(passes, passes_for_held_tables),
                         names_peaks ? 1 / problem_.shots : 0},
                        setting_.monitor)
                  .mixture;
    inference.count_exactly(mixture);
    return fit_by_em(inference, std::move(mixture), {Fitting::all_but_tables, tolerance, passes},
                     setting_.monitor, observer);
  }

  /// Fits the parameters to all shots, and lists their mean posterior.
  boundary::Estimate finish(Inference& inference, const Distribution& frequencies,
                            const boundary::Measurement& measurement, Mixture& mixture, bool first) {
    const ExactPosterior exact(frequencies, measurement);
    boundary::Estimate estimate;
    const Fit fit = fit_parameters(inference, mixture, [&](const Fit& step) {
      if (!first || !problem_.history) return;
      const Convergence& state = step.convergence;
      estimate.history.push_back({state.iterations, state.step, state.log_likelihood, {}});
      if (!problem_.watched.empty())
        estimate.history.back().watched = exact.at(problem_.watched, step.mixture, inference.row_logs());
    });
    mixture = fit.mixture;
    estimate.convergence = fit.convergence;

    const Region region("kibu::structured::listing");
    const double draws = problem_.structure.draws > 0
                             ? static_cast<double>(problem_.structure.draws)
                             : default_draws(problem_.shots, problem_.observed.size(), frequencies.width());
    BitStrings strings = inference.draw(mixture, allotted(frequencies.values, draws), problem_.seed);
    const std::vector<double> row_logs = inference.row_logs();
    std::vector<double> ones(strings.size(), 1);
    const Distribution drawn = merged({std::move(strings), std::move(ones)});
    if (first) {
      describe(mixture, inference, draws);
      choose_leading(mixture, drawn, frequencies.size());
    }
    setting_.monitor.check();
    estimate.probabilities =
        listing_of({leading_, from_rank(setting_.ranks, 0, exact.at(leading_, mixture, row_logs))}, drawn);
    estimate.matrix = {"junction-tree", static_cast<double>(estimate.probabilities.size())};
    return estimate;
  }

  static Distribution heaviest_peaks(const Mixture& mixture, std::size_t count) {
    Distribution peaks = largest_first({mixture.peaks, mixture.peak_weights});
    std::fill(peaks.values.begin() + static_cast<Index>(std::min(count, peaks.size())), peaks.values.end(),
              0.0);
    return without_zeros(peaks);
  }

  void choose_leading(const Mixture& mixture, const Distribution& drawn, std::size_t rows) {
    BitStrings wanted = from_rank(
        setting_.ranks, 0, heaviest_peaks(mixture, std::max(fewest_exact, exact_entries / rows)).strings);
    if (problem_.watched.size() <= most_exact) wanted.append(problem_.watched);
    leading_ = leading_strings(drawn, std::move(wanted),
                               std::clamp<std::size_t>(2 * problem_.leading, fewest_exact, most_exact), rows);
  }

  void describe(const Mixture& mixture, const Inference& inference, double draws) {
    Structure& model = fit_.model;
    model.peaks = static_cast<int>(mixture.peaks.size());
    model.peak_weight = kibu::total_of(mixture.peak_weights) * mixture.unflipped_share();
    model.cloud_weight = kibu::total_of(mixture.peak_weights) * (1 - mixture.unflipped_share());
    model.parents = mixture.network.parents;
    model.table_cells = static_cast<double>(inference.tree().cells());
    model.draws = draws;
    model.leading_peaks = heaviest_peaks(mixture, shown_peaks);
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
