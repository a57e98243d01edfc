#include "estimator/verdicts.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "options/validation.hpp"
#include "response/blocks.hpp"
#include "text/text.hpp"

namespace kibu {
namespace {

void judge_convergence(const Options& options, const CorrectionMade& made, Result& result) {
  Convergence& convergence = result.convergence;
  if (!convergence.converged) {
    const bool by_gap = options.iteration.stop == StopRule::gap;
    result.warnings.push_back(
        fmt::format("not converged after {} iterations: the {} is {:.3g}; raise --max-iterations{}",
                    convergence.iterations, by_gap ? "likelihood gap" : "last step",
                    by_gap ? convergence.likelihood_gap : convergence.step,
                    options.iteration.accelerate || !unfolds(result.method) ? "" : " or use --accelerate"));
    return;
  }
  // A step moves a bit by about its contrast squared times the way that is left.
  const bool seeks_maximum =
      !has_prior(options) && options.start != Start::given && options.iteration.keep_top == 0;
  if (!seeks_maximum || result.undercorrected || !(convergence.likelihood_gap > 1e-6)) return;
  for (const auto& [bit, estimated, likeliest] : made.weak_bits) {
    if (std::abs(estimated - likeliest) < 0.005) continue;
    convergence.converged = false;
    result.warnings.push_back(
        fmt::format("not converged: the steps are small only because bit {} is read so badly; it is 1 with "
                    "probability {:.4f}, where its own readings "
                    "give {:.4f}; use --accelerate --tolerance 1e-9, or leave it out with --marginal",
                    bit, estimated, likeliest));
    return;
  }
}

void judge_correction(const Context& context, const Part& part, Result& result) {
  const CorrectionMade& made = part.correction();
  result.corrected_share = made.share;
  const double share = made.share.value_or(1);
  if (!unfolds(result.method) || share >= 0.5 || !result.convergence.converged) return;
  // Without lonely shots, what is left is the part of the inverse that no distribution can reach.
  const double lonely = part.lonely_share();
  const double shots = likely_shots(context.counts);
  result.undercorrected =
      shots >= 10 && (lonely >= 0.5 ? made.misreads >= 0.05 : lonely >= 0.1 && made.left * shots > 1);
  if (!result.undercorrected) return;
  result.warnings.push_back(
      fmt::format("the distribution is hardly corrected: unfolding removed {:.0f} % of the readout error, "
                  "since {:.0f} % of the shots are unique; use "
                  "--method structured for the distribution, or --observable for expectation values",
                  100 * std::max(share, 0.0), 100 * lonely));
}

void judge_model(const Context& context, Result& result) {
  if (result.model && context.counts.shots == 0) {
    result.warnings.push_back(
        fmt::format("the number of shots is unknown, so the model was sized for {:.0f}; give --shots",
                    likely_shots(context.counts)));
  }
  if (result.check && result.check->inverse_ones_variance) {
    result.warnings.push_back(fmt::format(
        "the result misses some structure: the number of ones has a variance of {:.3g} in it, but {:.3g} by "
        "the exact inverse; do not rely on it for that number, as --post-select does",
        result.check->ones_variance, std::max(*result.check->inverse_ones_variance, 0.0)));
  }
  if (!result.check || result.check->standard_errors <= result.check->limit) return;
  const SelfCheck& check = *result.check;
  result.warnings.push_back(
      fmt::format("the result misses some structure: {} {} is {:.3f} in it, but {:.3f} by the exact inverse, "
                  "{:.1f} standard errors away; estimate such "
                  "quantities with --observable",
                  check.bits.size() == 1 ? "<Z> of bit" : "the parity of bits", as_ranges(check.bits),
                  check.value, check.inverse, check.standard_errors));
}

}  // namespace

void judge_distribution(const Context& context, const Part& part, Result& result) {
  const Options& options = context.options;
  judge_correction(context, part, result);
  judge_convergence(options, part.correction(), result);
  judge_model(context, result);
  if (options.screening > 0 && result.screening_error > options.screening) {
    result.warnings.push_back(fmt::format(
        "screening may have caused an l1 error of {:.2g}, more than --screening allows; --exact has none",
        result.screening_error));
  }
  if (!context.measurement.links.empty() && !maximises_likelihood(result.method)) {
    result.warnings.push_back(
        "--method " + name_of(result.method) +
        " takes each qubit's mean rates for its distribution, without the links; unfolding uses them");
  } else if (part.averages_links()) {
    result.warnings.emplace_back(
        "the marginal was unfolded with its neighbours, but their own links to further bits were averaged");
  }
  const std::vector<int>& marginal = options.marginal;
  for (const Block& block : context.measurement.blocks) {
    if (marginal.empty() || std::find_first_of(block.qubits.begin(), block.qubits.end(), marginal.begin(),
                                               marginal.end()) != block.qubits.end())
      result.overhead *= std::pow(magnification_of(block), 2);
  }
}

}  // namespace kibu
