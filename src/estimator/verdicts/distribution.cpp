#include "estimator/verdicts/distribution.hpp"

#include <algorithm>
#include <cmath>

#include "core/observables/post_selection.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"
#include "estimator/verdicts/correction_made.hpp"
#include "estimator/verdicts/laws.hpp"
#include "estimator/verdicts/selection_check.hpp"
#include "estimator/verdicts/self_check.hpp"
#include "estimator/verdicts/wording.hpp"
#include "response/blocks.hpp"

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
  if (!convergence.converged) return result.diagnostics.push_back(wording::not_converged(options, result));
  // A step moves a bit by about its contrast squared times the way that is left.
  if (is_shaped(options) || result.undercorrected || !(convergence.likelihood_gap > certain_gap)) return;
  for (const CorrectionMade::WeakBit& weak : made.weak_bits) {
    if (std::abs(weak.estimated - weak.likeliest) < weak_bit_tolerance) continue;
    convergence.converged = false;
    return result.diagnostics.push_back(wording::held_up_by(weak));
  }
}

void judge_correction(const Context& context, const Marginal& marginal, const CorrectionMade& made,
                      Result& result) {
  constexpr double fewest_shots = 10;
  constexpr double many_unique = 0.5;
  // Of the misread shots, however quiet the device.
  constexpr double some_unique = 0.05;
  // In all; with fewer the share is mostly chance.
  constexpr double fewest_misreads = 20;

  result.corrected_share = made.share;
  const double share = made.share.value_or(1);
  if (!unfolds(result.method) || share >= 0.5 || !result.convergence.converged) return;
  // Without unique shots, what is left is the part of the inverse that no distribution can reach.
  const double unique = marginal.unique_share();
  const double shots = likely_shots(context.counts);
  const bool often_misread = made.misreads >= least_misreads;
  const bool error_matters =
      made.left * shots > 1 || (often_misread && made.misreads * shots >= fewest_misreads);
  result.undercorrected =
      shots >= fewest_shots &&
      (unique >= many_unique ? often_misread
                             : unique >= some_unique * std::min(made.misreads, 1.0) && error_matters);
  if (result.undercorrected) result.diagnostics.push_back(wording::hardly_corrected(share, unique));
}

void judge_model(const Context& context, const Marginal& marginal, const Distribution& estimate,
                 const boundary::ModelFit& fit, Result& result) {
  if (context.counts.shots == 0)
    result.diagnostics.push_back(wording::shots_guessed(likely_shots(context.counts)));
  result.check = check_against_inverse(context, marginal, estimate, fit, result.diagnostics);
  if (result.model)
    result.model->laws = judge_laws(context, marginal, estimate, fit.model.laws, result.diagnostics);
}

}  // namespace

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

/// One misread bit breaks a condition, so what is left of the error weighs more here than in a few bits'
/// marginal.
void judge_selection(const Context& context, const Marginal& marginal, const ObservableSet& observables,
                     Result& result) {
  constexpr double thorough_share = 0.95;

  if (result.method == Method::raw || result.method == Method::inverse ||
      check_selection(context, marginal, observables, result))
    return;
  if (result.method == Method::structured || result.undercorrected ||
      result.corrected_share.value_or(0) >= thorough_share)
    return;
  const std::vector<int> bits = PostSelection(context.options.post_select, context.counts.width()).bits();
  double misreads = 0;
  for (const Block& block : context.response().mean_blocks())
    misreads += touches(block, bits) ? block.error_per_qubit() * block.size() : 0;
  if (misreads >= least_misreads && marginal.unique_share() > tolerable_unique_share)
    result.diagnostics.push_back(wording::selection_biased(result.method, marginal.unique_share()));
}

void judge_distribution(const Context& context, const MarginalEstimator& estimator,
                        const Distribution& estimate, Result& result) {
  const Options& options = context.options;
  const Marginal& marginal = estimator.marginal();
  CorrectionMade made;
  if (maximises_likelihood(result.method)) {
    made = correction_made(marginal.strings(), marginal.measured().frequencies, likely_shots(context.counts),
                           estimate, marginal.measured().response->mean_blocks(), estimator.holders());
    for (CorrectionMade::WeakBit& weak : made.weak_bits) weak.bit = marginal.closure()[weak.bit];
  }
  judge_correction(context, marginal, made, result);
  judge_convergence(options, made, result);
  if (const boundary::ModelFit* fit = estimator.fit())
    judge_model(context, marginal, from_all_ranks(estimator.holders(), estimate), *fit, result);
  if (options.screening > 0 && result.screening_error > options.screening)
    result.diagnostics.push_back(wording::screened_too_much(result.screening_error));
  if (!context.response().is_product() && !maximises_likelihood(result.method)) {
    result.diagnostics.push_back(wording::correlations_ignored(result.method));
  } else if (!context.response().is_self_contained(marginal.closure())) {
    result.diagnostics.push_back(wording::neighbours_averaged());
  }
}

}  // namespace kibu
