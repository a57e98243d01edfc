#include "estimator/verdicts/self_check.hpp"

#include <algorithm>
#include <set>

#include "core/distributions/allotment.hpp"
#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "estimator/solvers/law_groups.hpp"
#include "estimator/verdicts/number_check.hpp"
#include "estimator/verdicts/parity_check.hpp"
#include "estimator/verdicts/string_check.hpp"
#include "estimator/verdicts/wording.hpp"

namespace kibu {
namespace {

/// As many as there were shots, within these bounds on their noise and their cost.
constexpr double fewest_rereadings = 2e4;
constexpr double most_rereadings = 1e5;

Distribution readings_of(const Response& response, double shots, const Distribution& estimate) {
  const std::vector<std::int64_t> copies =
      allotted(estimate.values, std::clamp(shots, fewest_rereadings, most_rereadings));
  BitStrings strings(estimate.width());
  for (std::size_t i = 0; i < copies.size(); ++i) {
    for (std::int64_t copy = 0; copy < copies[i]; ++copy) strings.append(estimate.strings, i);
  }
  std::mt19937_64 random = random_stream(0, 2);
  response.misread(strings, random);
  std::vector<double> values(strings.size(), 1 / static_cast<double>(strings.size()));
  return {std::move(strings), std::move(values)};
}

/// Each number is checked once, the whole register's first, and one warning stands for all.
void judge_numbers(const Evidence& evidence, const Marginal& marginal, std::set<std::vector<int>> groups,
                   SelfCheck& check, Diagnostics& warnings) {
  std::vector<NumberCheck> numbers{check_number(evidence, first_bits(marginal.width()))};
  groups.erase(numbers.front().bits);
  for (const std::vector<int>& bits : groups) numbers.push_back(check_number(evidence, bits));

  std::vector<std::string> said;
  for (const NumberCheck& number : numbers) {
    const std::vector<int> bits = original_bits(number.bits, marginal.closure());
    for (const std::optional<Disagreement>& missed : {number.mean, number.variance})
      check.worse_than_raw = check.worse_than_raw || (missed && missed->is_worse_than_raw());
    if (number.variance) {
      said.push_back(wording::number_of_ones_missed(bits, "variance", *number.variance));
    } else if (number.mean) {
      said.push_back(wording::number_of_ones_missed(bits, "mean", *number.mean));
    }
  }
  if (!said.empty())
    warnings.push_back(wording::and_so_for_more(said.front(), static_cast<int>(said.size()) - 1));
}

}  // namespace

SelfCheck check_against_inverse(const Context& context, const Marginal& marginal,
                                const Distribution& estimate, const boundary::ModelFit& fit,
                                Diagnostics& warnings) {
  const double shots = likely_shots(context.counts);
  const Response& response = *marginal.measured().response;
  const Evidence evidence{estimate,
                          fit.model.draws,
                          marginal.strings(),
                          marginal.measured().frequencies,
                          shots,
                          response.mean_blocks(),
                          response.is_product() ? Distribution{} : readings_of(response, shots, estimate)};

  // A named group that was not learnt is where the model is likeliest to be blind.
  std::vector<BitGroup> groups = named_groups(context, marginal);
  for (const Condition& condition : parse_post_select(context.options.post_select, context.counts.width())) {
    if (const auto group = group_among(condition.group, marginal.closure())) groups.push_back(*group);
  }
  for (const Law& law : fit.model.laws) groups.push_back(law.group);
  std::vector<std::vector<int>> parities;
  std::set<std::vector<int>> numbers;
  for (const BitGroup& group : groups) {
    if (group.is_parity) {
      parities.push_back(group.bits);
    } else {
      numbers.insert(group.bits);
    }
  }
  parities.insert(parities.end(), fit.strong_parities.begin(), fit.strong_parities.end());

  SelfCheck check = check_parities(context, evidence, fit.model.parents, parities);
  check.bits = original_bits(check.bits, marginal.closure());
  const std::size_t earlier_warnings = warnings.size();
  judge_numbers(evidence, marginal, std::move(numbers), check, warnings);
  if (check.standard_errors > check.limit) warnings.push_back(wording::parity_missed(check));
  const std::vector<MissedString> missed = check_leading_strings(evidence, check.limit);
  for (const MissedString& string : missed)
    check.worse_than_raw = check.worse_than_raw || string.probability.is_worse_than_raw();
  if (!missed.empty()) {
    warnings.push_back(wording::and_so_for_more(wording::string_missed(context, marginal, missed.front()),
                                                static_cast<int>(missed.size()) - 1));
  }
  check.disagrees = warnings.size() > earlier_warnings;
  return check;
}

}  // namespace kibu
