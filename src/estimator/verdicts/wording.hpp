// What the estimator says to the user. Nothing here decides whether it is said.
#pragma once

#include "estimator/marginal.hpp"
#include "estimator/verdicts/calibration_fit.hpp"
#include "estimator/verdicts/correction_made.hpp"
#include "estimator/verdicts/string_check.hpp"

namespace kibu::wording {

std::string impossible_string(const Context& context, const Marginal& marginal, Method method,
                              std::size_t row, bool is_resample);

/// The worst comes first.
std::string calibration_ruled_out(const std::vector<ExcessReading>& found, bool fits_reversed);
std::string not_converged(const Options& options, const Result& result);
std::string held_up_by(const CorrectionMade::WeakBit& weak);
std::string hardly_corrected(double corrected_share, double unique_share);
std::string selection_biased(Method method, double unique_share);
std::string selection_missed(const Quantity& selected, double inverse, Method method);
std::string resamples_emptied(std::size_t emptied, std::size_t resamples);
std::string shots_guessed(double shots);
/// The `moment` is "mean" or "variance".
std::string number_of_ones_missed(const std::vector<int>& bits, const char* moment,
                                  const Disagreement& missed);
std::string parity_missed(const SelfCheck& check);
std::string string_missed(const Context& context, const Marginal& marginal, const MissedString& missed);
std::string group_outside_marginal(const BitGroup& group);
std::string groups_overlap(const Law& commonest, const BitGroup& learnt);
std::string not_conserved(const Law& commonest);
std::string other_value_conserved(const Law& law, int named);
std::string screened_too_much(double error);
std::string correlations_ignored(Method method);
std::string neighbours_averaged();

std::string undetermined(const Quantity& observable);
std::string truncated(const Quantity& observable, double truncation_error);
std::string too_noisy(const Quantity& observable, double error);
std::string errors_unseen(const Quantity& observable, int qubit, double shots);
std::string out_of_range(const Quantity& observable);
std::string biased(const Quantity& observable, double unbiased);
std::string observables_rough();
std::string observables_not_converged();
/// One warning for several of a kind, with the first as its example.
std::string and_so_for_more(const std::string& first, int more);

}  // namespace kibu::wording
