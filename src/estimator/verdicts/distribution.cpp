#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"
#include "core/text/text.hpp"
#include "estimator/observable_set.hpp"
#include "estimator/verdicts/check.hpp"
#include "estimator/verdicts/verdicts.hpp"
#include "response/blocks.hpp"
#include "response/tables.hpp"

namespace kibu {
namespace {

/// In a shot; with fewer there is little to correct.
constexpr double least_misreads = 0.05;

bool touches(const Block& block, const std::vector<int>& bits) {
  return std::find_first_of(block.qubits.begin(), block.qubits.end(), bits.begin(), bits.end()) !=
         block.qubits.end();
}

void judge_convergence(const Options& options, const CorrectionMade& made, Result& result) {
  // A smaller gap certifies the maximum. A weak bit's chance of 1 may be this far from its own readings'.
  constexpr double certain_gap = 1e-6;
  constexpr double weak_bit_tolerance = 0.005;

  Convergence& convergence = result.convergence;
  if (!convergence.converged) {
    const bool by_gap = options.iteration.stop == StopRule::gap;
    const double left = by_gap ? convergence.likelihood_gap : convergence.step;
    result.diagnostics
        .emplace_back(
            "not_converged",
            fmt::format(
                "not converged after {} iterations: the {} is {:.3g}; raise `--max-iterations`{}",
                convergence.iterations, by_gap ? "likelihood gap" : "last step", left,
                options.iteration.accelerate || !unfolds(result.method) ? "" : " or use `--accelerate`"))
        .with("iterations", convergence.iterations)
        .with(by_gap ? "likelihood_gap" : "step", left);
    return;
  }
  // A step moves a bit by about its contrast squared times the way that is left.
  if (is_shaped(options) || result.undercorrected || !(convergence.likelihood_gap > certain_gap)) return;
  // The default has gone on to the end already.
  if (selected_method(options) == Method::automatic) return;
  for (const CorrectionMade::WeakBit& weak : made.weak_bits) {
    if (std::abs(weak.estimated - weak.likeliest) < weak_bit_tolerance) continue;
    convergence.converged = false;
    result.diagnostics
        .emplace_back("small_steps",
                      fmt::format("not converged: the steps are small only because bit {} is read so badly; "
                                  "it is 1 with probability {:.4f}, where its own readings give {:.4f}; use "
                                  "`--accelerate` `--tolerance 1e-9`, or leave it out with `--marginal`",
                                  weak.bit, weak.estimated, weak.likeliest))
        .with("estimate", weak.estimated)
        .with("inverse", weak.likeliest)
        .on_bits({weak.bit});
    return;
  }
}

void judge_correction(const Context& context, const Marginal& marginal, const CorrectionMade& made,
                      Result& result) {
  result.undercorrected =
      unfolds(result.method) && result.convergence.converged && is_hardly_corrected(context, marginal, made);
  if (!result.undercorrected) return;
  const double share = *made.share;
  const double unique = marginal.unique_share();
  result.diagnostics
      .emplace_back(
          "hardly_corrected",
          fmt::format("the distribution is hardly corrected: unfolding removed {:.0f} % of the readout "
                      "error, since the shots repeat too seldom ({:.0f} % are unique); the default method "
                      "corrects such shots where the readout and the options allow it, and `--observable` "
                      "gives expectation values",
                      100 * std::max(share, 0.0), 100 * unique))
      .with("corrected_share", share)
      .with("unique_share", unique);
}

/// Unfolding leaves some of the error on strings that are seldom read, and selecting does not average that
/// away. So `kept` and the first observables are held against the inverse.
void check_selection(const Context& context, const MarginalEstimator& estimator, const Distribution& estimate,
                     const ObservableSet& observables, Result& result) {
  constexpr std::size_t most_observables = 8;

  const std::vector<int>& held = estimator.marginal().bits();
  const std::size_t cells = std::size_t{1} << held.size();
  const Distribution all{every_string(static_cast<int>(held.size())), std::vector(cells, 1.0)};
  const Distribution passing =
      PostSelection(context.options.post_select, context.counts.width()).select(all, held);
  std::vector<Statistic> statistics;
  const auto add_on_passing = [&](const std::vector<double>& values, double less) {
    WeightTable table{first_bits(held.size()), std::vector<double>(cells)};
    for (std::size_t i = 0; i < values.size(); ++i)
      table.weights[*passing.strings.words(i)] = values[i] - less;
    statistics.emplace_back(std::move(table));
  };
  struct Checked {
    std::size_t number;
    double low;
    double high;
  };
  // Less its value, an observable sums to 0 over what passes, however much that is.
  std::vector<Checked> checked;
  for (std::size_t k = 0; k < std::min(result.observables.size(), most_observables); ++k) {
    const std::vector<double> values = observables.values_at(k, passing.strings, held);
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    if (*high == *low) continue;
    checked.push_back({k, *low, *high});
    add_on_passing(values, result.observables[k].value);
  }
  add_on_passing(passing.values, 0);
  const std::vector<Finding> findings =
      check_against_inverse(context, estimator.marginal(), statistics, estimate,
                            estimator.fit() != nullptr ? estimator.fit()->model.draws : 0,
                            estimator.holders())
          .each;

  Diagnostics said;
  const auto say = [&](const char* code, const std::string& name, double value,
                       double inverse) -> Diagnostic& {
    return said
        .emplace_back(code, fmt::format("{} is {:.3f} by {}, but {:.3f} by the unbiased `--method inverse`; "
                                        "under `--post-select` it is off by more than its error",
                                        name, value, name_of(result.method), inverse))
        .with("estimate", value)
        .with("inverse", inverse);
  };
  const Finding& kept = findings.back();
  for (std::size_t k = 0; k < checked.size() && kept.inverse > 0; ++k) {
    if (!findings[k].is_missed) continue;
    const auto [number, low, high] = checked[k];
    const Quantity& observable = result.observables[number];
    say("observable_selection_missed", named(observable), observable.value,
        std::clamp(observable.value + findings[k].inverse / kept.inverse, low, high))
        .with("observable", static_cast<double>(number));
  }
  if (kept.is_missed) say("kept_missed", in_quotes("kept"), kept.estimate, kept.target);
  warn_of_first(said, result.diagnostics);
}

}  // namespace

bool is_hardly_corrected(const Context& context, const Marginal& marginal, const CorrectionMade& made) {
  constexpr double fewest_shots = 10;
  // In all; with fewer the share is mostly chance.
  constexpr double fewest_misreads = 20;

  const double shots = likely_shots(context.counts);
  if (made.share.value_or(1) >= 0.5 || shots < fewest_shots) return false;
  // Without unique shots, what is left is the part of the inverse that no distribution can reach.
  const double unique = marginal.unique_share();
  const bool often_misread = made.misreads >= least_misreads;
  if (unique >= unique_shots::many) return often_misread;
  return unique >= unique_shots::some * std::min(made.misreads, 1.0) &&
         (made.left * shots > 1 || (often_misread && made.misreads * shots >= fewest_misreads));
}

Diagnostic correlations_ignored(Method method) {
  return {"correlations_ignored", fmt::format("`--method {}` takes each qubit's mean rates for its "
                                              "distribution, without the links; unfolding uses them",
                                              name_of(method))};
}

void judge_selection(const Context& context, const MarginalEstimator& estimator, const Distribution& estimate,
                     const ObservableSet& observables, Result& result) {
  constexpr int widest_checked = 16;
  // One misread bit breaks a condition, so what is left of the error weighs more here than in a few bits'
  // marginal.
  constexpr double thorough_share = 0.95;

  if (result.method == Method::raw || result.method == Method::inverse) return;
  const Marginal& marginal = estimator.marginal();
  const Response& response = *marginal.measured().response;
  const auto has_inverse = [](const Block& block) { return inverse_of(block).has_value(); };
  if (marginal.width() <= widest_checked && response.is_product() && !is_shaped(context.options) &&
      std::all_of(response.mean_blocks().begin(), response.mean_blocks().end(), has_inverse))
    return check_selection(context, estimator, estimate, observables, result);
  // A verdict has held the selected groups against the inverse already.
  if (estimator.verdict() || result.undercorrected || result.corrected_share.value_or(0) >= thorough_share)
    return;
  const std::vector<int> bits = PostSelection(context.options.post_select, context.counts.width()).bits();
  double misreads = 0;
  for (const Block& block : context.response().mean_blocks())
    misreads += touches(block, bits) ? block.error_per_qubit() * block.size() : 0;
  const double unique = marginal.unique_share();
  if (misreads < least_misreads || unique <= unique_shots::tolerable) return;
  result.diagnostics
      .emplace_back("selection_biased",
                    fmt::format("`--post-select` may be biased beyond its errors: {:.0f} % of the shots are "
                                "unique, so `--method {}` leaves misread strings, which are then selected as "
                                "if they were true; the default method corrects them",
                                100 * unique, name_of(result.method)))
      .with("unique_share", unique)
      .on_bits(bits);
}

double overhead_of(const Context& context) {
  const Response& response = context.response();
  if (response.has_rough_blocks()) return std::nan("");
  const std::vector<int>& marginal = context.options.marginal;
  double overhead = 1;
  for (const Block& block : response.mean_blocks()) {
    if (marginal.empty() || touches(block, marginal)) overhead *= std::pow(magnification_of(block), 2);
  }
  return overhead;
}

void judge_distribution(const Context& context, const MarginalEstimator& estimator,
                        const Distribution& estimate, Result& result) {
  const Options& options = context.options;
  const Marginal& marginal = estimator.marginal();
  CorrectionMade made;
  if (gives_distribution(result.method)) {
    made = correction_made(marginal.strings(), marginal.measured().frequencies, likely_shots(context.counts),
                           estimate, marginal.measured().response->mean_blocks(), estimator.holders());
    for (CorrectionMade::WeakBit& weak : made.weak_bits) weak.bit = marginal.closure()[weak.bit];
  }
  result.corrected_share = made.share;
  // Where the default has compared methods, no other would correct more.
  if (!estimator.verdict()) judge_correction(context, marginal, made, result);
  judge_convergence(options, made, result);
  if (const std::optional<ModelVerdict>& verdict = estimator.verdict(); verdict && learns(result.method)) {
    result.check = verdict->check;
    result.diagnostics.insert(result.diagnostics.end(), verdict->warnings.begin(), verdict->warnings.end());
    if (result.model) result.model->laws = verdict->laws;
  }
  if (options.screening > 0 && result.screening_error > options.screening) {
    result.diagnostics
        .emplace_back("screened_too_much", fmt::format("screening may have caused an l1 error of {:.2g}, "
                                                       "more than `--screening` allows; `--exact` has none",
                                                       result.screening_error))
        .with("screening_error", result.screening_error);
  }
  if (!context.response().is_product() && !gives_distribution(result.method)) {
    result.diagnostics.push_back(correlations_ignored(result.method));
  } else if (!context.response().is_self_contained(marginal.closure())) {
    result.diagnostics
        .emplace_back("neighbours_averaged",
                      "the marginal was unfolded with its neighbours, but their own links to further bits "
                      "were averaged")
        .on_bits(marginal.closure());
  }
}

}  // namespace kibu
