#include "estimator/verdicts/wording.hpp"

#include <cmath>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"

namespace kibu::wording {
namespace {

std::string named(const Quantity& observable) { return "the observable " + in_quotes(observable.name); }

/// A string on the marginal's closure, in quotes and with its bits unless those are all.
std::string spelt_on(const Context& context, const Marginal& marginal, const BitStrings& strings,
                     std::size_t index) {
  const Spelling& spelling = context.counts.spelling;
  if (marginal.is_whole()) return fmt::format("\"{}\"", spell(strings, index, spelling));
  return fmt::format("\"{}\" (on bits {})", spell(strings, index, {spelling.order, {}}),
                     fmt::join(marginal.closure(), ","));
}

std::string share_with_value(const Law& law) {
  return fmt::format("{:.0f} % of the result has the value {}", 100 * law.share, law.value);
}

}  // namespace

std::string impossible_string(const Context& context, const Marginal& marginal, Method method,
                              std::size_t row, bool is_resample) {
  const bool confined = context.options.start == Start::given && context.options.smoothing == 0;
  return fmt::format("{}: the observed string {} is impossible: under {} calibration no {} can be read so{}",
                     context.counts.source, spelt_on(context, marginal, marginal.strings(), row),
                     is_resample ? "a resampled" : "this",
                     method == Method::full || method == Method::structured ? "string" : "tracked string",
                     confined ? "; add it to the start or give `--smoothing`"
                              : "; check the rates of 0 or 1 and the bit order");
}

std::string calibration_ruled_out(const std::vector<ExcessReading>& found, bool fits_reversed) {
  const ExcessReading& worst = found.front();
  std::set<int> others;
  for (const ExcessReading& other : found) others.insert(other.qubit);
  others.erase(worst.qubit);
  const char* const advice =
      fits_reversed ? "the counts fit it with their bits in reverse, so check `--bit-order` and `--qubits`"
                    : "the calibration may be stale, or the qubits or the bit order wrong";
  return fmt::format(
      "qubit {}{} reads {} more often than the calibration allows: in {:.1f} % of the shots, where no state "
      "would give more than {:.1f} %{}; {}",
      worst.qubit, worst.qubit == worst.bit ? "" : fmt::format(" (bit {})", worst.bit), worst.reading,
      100 * worst.share, 100 * worst.allowed,
      others.empty() ? ""
                     : fmt::format(" (and so for qubit{} {})", others.size() > 1 ? "s" : "",
                                   as_ranges({others.begin(), others.end()})),
      advice);
}

std::string not_converged(const Options& options, const Result& result) {
  const Convergence& convergence = result.convergence;
  const bool by_gap = options.iteration.stop == StopRule::gap;
  return fmt::format("not converged after {} iterations: the {} is {:.3g}; raise `--max-iterations`{}",
                     convergence.iterations, by_gap ? "likelihood gap" : "last step",
                     by_gap ? convergence.likelihood_gap : convergence.step,
                     options.iteration.accelerate || !unfolds(result.method) ? "" : " or use `--accelerate`");
}

std::string held_up_by(const CorrectionMade::WeakBit& weak) {
  return fmt::format(
      "not converged: the steps are small only because bit {} is read so badly; it is 1 with probability "
      "{:.4f}, where its own readings give {:.4f}; use `--accelerate` `--tolerance 1e-9`, or leave it out "
      "with "
      "`--marginal`",
      weak.bit, weak.estimated, weak.likeliest);
}

std::string hardly_corrected(double corrected_share, double unique_share) {
  return fmt::format(
      "the distribution is hardly corrected: unfolding removed {:.0f} % of the readout error, since the "
      "shots repeat too seldom ({:.0f} % are unique); use `--method structured` for the distribution, or "
      "`--observable` for expectation values",
      100 * std::max(corrected_share, 0.0), 100 * unique_share);
}

std::string selection_biased(Method method, double unique_share) {
  return fmt::format(
      "`--post-select` may be biased beyond its errors: {:.0f} % of the shots are unique, so `--method {}` "
      "leaves "
      "misread strings, which are then selected as if they were true; use `--method structured`",
      100 * unique_share, name_of(method));
}

std::string selection_missed(const Quantity& selected, double inverse, Method method) {
  return fmt::format(
      "{} is {:.3f} by {}, but {:.3f} by the unbiased `--method inverse`; under `--post-select` it is off by "
      "more than its error",
      selected.estimator.empty() ? in_quotes(selected.name) : named(selected), selected.value,
      name_of(method), inverse);
}

std::string resamples_emptied(std::size_t emptied, std::size_t resamples) {
  return fmt::format(
      "`--post-select` keeps nothing in {} of {} resamples, which the errors and intervals leave out; take "
      "more "
      "shots",
      emptied, resamples);
}

std::string shots_guessed(double shots) {
  return fmt::format("the number of shots is unknown, so the model was sized for {:.0f}; give `--shots`",
                     shots);
}

std::string number_of_ones_missed(const std::vector<int>& bits, const char* moment,
                                  const Disagreement& missed) {
  return fmt::format(
      "the result misses some structure: the number of ones among bits {} has a {} of {:.4g} in it, but "
      "{:.4g} by "
      "the exact inverse; do not rely on it for that number, as `--post-select` does",
      as_ranges(bits), moment, missed.value, missed.inverse);
}

std::string parity_missed(const SelfCheck& check) {
  return fmt::format(
      "the result misses some structure: {} {} is {:.3f} in it, but {:.3f} by the exact inverse, {:.1f} "
      "standard errors away; estimate such quantities with `--observable`",
      check.bits.size() == 1 ? "<Z> of bit" : "the parity of bits", as_ranges(check.bits), check.value,
      check.inverse, check.standard_errors);
}

std::string string_missed(const Context& context, const Marginal& marginal, const MissedString& missed) {
  const Disagreement& probability = missed.probability;
  return fmt::format(
      "the result misses some structure: the string {} has a probability of {:.3g} in it, but {:.3g} by the "
      "exact inverse, {:.1f} standard errors away; estimate it with `--observable`",
      spelt_on(context, marginal, missed.string, 0), probability.value, probability.inverse,
      probability.standard_errors);
}

std::string group_outside_marginal(const BitGroup& group) {
  return fmt::format("`--conserved {}` is not used, since `--marginal` leaves out some of its bits",
                     name_of(group));
}

std::string groups_overlap(const Law& commonest, const BitGroup& learnt) {
  return fmt::format(
      "`--conserved {}` is left out of the model, since it overlaps {} and a bit can be in only one law; {}",
      name_of(commonest.group), name_of(learnt), share_with_value(commonest));
}

std::string not_conserved(const Law& commonest) {
  return fmt::format(
      "`--conserved {}` is no law of these shots: only {}, its commonest; check the bits and their order",
      name_of(commonest.group), share_with_value(commonest));
}

std::string other_value_conserved(const Law& law, int named) {
  return fmt::format("`--conserved` {}={} is not what the shots show, and is not forced: {}",
                     name_of(law.group), named, share_with_value(law));
}

std::string screened_too_much(double error) {
  return fmt::format(
      "screening may have caused an l1 error of {:.2g}, more than `--screening` allows; `--exact` has none",
      error);
}

std::string correlations_ignored(Method method) {
  return "`--method` " + name_of(method) +
         " takes each qubit's mean rates for its distribution, without the links; unfolding uses them";
}

std::string neighbours_averaged() {
  return "the marginal was unfolded with its neighbours, but their own links to further bits were averaged";
}

std::string undetermined(const Quantity& observable) {
  return named(observable) + " touches a bit whose readout is singular, so the counts do not determine it";
}

std::string truncated(const Quantity& observable, double truncation_error) {
  if (std::isinf(truncation_error))
    return named(observable) +
           " is too wide, or its readout too poor, to correct for correlations, so it uses each qubit's mean "
           "rates, and may be biased beyond its error";
  return fmt::format("{} is corrected for the links only to about {:.1g}, which its error leaves out",
                     named(observable), truncation_error);
}

std::string too_noisy(const Quantity& observable, double error) {
  return fmt::format(
      "{} is too noisy to use: {:.3g} with a standard error of {:.2g}, since correcting so many bits takes "
      "up to {:.2g} times the shots",
      named(observable), observable.value, error, observable.overhead);
}

std::string errors_unseen(const Quantity& observable, int qubit, double shots) {
  return fmt::format(
      "{} may be off by more than its error, since qubit {} was never misread in a calibration of only "
      "{:.0f} shots",
      named(observable), qubit, shots);
}

std::string out_of_range(const Quantity& observable) {
  return fmt::format(
      "{} is {:.4g}, beyond its range by more than chance; the calibration overstates the errors of its bits",
      named(observable), observable.value);
}

std::string biased(const Quantity& observable, double unbiased) {
  return fmt::format("{} is {:.4g} by {}, but {:.4g} by the unbiased `--estimator inverse`",
                     named(observable), observable.value, observable.estimator, unbiased);
}

std::string observables_rough() {
  return "some observables were unfolded among too many bits to be fully corrected, and may be biased "
         "beyond their errors";
}

std::string observables_not_converged() {
  return "some observables did not converge; raise `--max-iterations`";
}

std::string and_so_for_more(const std::string& first, int more) {
  return more == 0 ? first : fmt::format("{} (and so for {} more)", first, more);
}

}  // namespace kibu::wording
