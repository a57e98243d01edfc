// The statistics on which an estimate is checked, and the words for those that it has wrong.
#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "estimator/verdicts/check.hpp"
#include "estimator/verdicts/verdicts.hpp"

namespace kibu {
namespace {

using Parities = std::set<std::vector<int>>;

/// Parities of up to this many bits are counted 64 shots at a time.
constexpr std::size_t light_weight = 6;
/// Each heavier one costs a pass over the shots.
constexpr int most_heavy_suspects = 32;
constexpr std::size_t most_numbers = 16;
/// On more bits, neighbours and random pairs stand for all pairs.
constexpr int widest_with_all_pairs = 160;
constexpr int random_pairs = 8192;
/// For each weight from 3 to `light_weight`.
constexpr std::size_t random_parities = 12;

/// Products of two neighbouring tables' parities. Unlike random ones, these are often far from zero.
void add_products(const std::vector<std::vector<int>>& parents, Parities& parities) {
  std::vector<std::vector<int>> last_family_with(parents.size());
  for (int bit = 0; bit < static_cast<int>(parents.size()); ++bit) {
    std::vector<int> family = parents[bit];
    family.push_back(bit);
    std::sort(family.begin(), family.end());
    for (const int member : family) {
      const std::vector<int> other = std::exchange(last_family_with[member], family);
      std::vector<int> product;
      std::set_symmetric_difference(family.begin(), family.end(), other.begin(), other.end(),
                                    std::back_inserter(product));
      if (!other.empty() && !product.empty() && product.size() <= light_weight && member == family.front())
        parities.insert(product);
    }
  }
}

/// Single bits, pairs, parities that are in none of the network's tables, the parity of all bits, and the
/// `suspects`, of which the first matter most.
Parities parities_to_check(int width, const std::vector<std::vector<int>>& parents,
                           const std::vector<std::vector<int>>& suspects) {
  std::mt19937_64 random = random_stream(0, 0);
  Parities parities;
  const auto add_random = [&](std::size_t weight) {
    std::set<int> bits;
    while (bits.size() < std::min<std::size_t>(weight, width))
      bits.insert(static_cast<int>(random() % width));
    parities.emplace(bits.begin(), bits.end());
  };
  for (int bit = 0; bit < width; ++bit) {
    parities.insert({bit});
    for (int other = width <= widest_with_all_pairs ? 0 : std::max(bit - 1, 0); other < bit; ++other)
      parities.insert({other, bit});
  }
  for (int k = 0; k < random_pairs && width > widest_with_all_pairs; ++k) add_random(2);
  for (std::size_t k = 0; k < random_parities; ++k) {
    for (std::size_t weight = 3; weight <= light_weight; ++weight) add_random(weight);
  }
  add_products(parents, parities);
  parities.insert(first_bits(width));
  int heavy = 0;
  for (std::vector<int> bits : suspects) {
    std::sort(bits.begin(), bits.end());
    if (bits.empty() || parities.count(bits) > 0) continue;
    if (bits.size() <= light_weight || ++heavy <= most_heavy_suspects) parities.insert(std::move(bits));
  }
  return parities;
}

void append_leading(const BitStrings& strings, const std::vector<double>& values, BitStrings& leading) {
  constexpr std::size_t strings_checked = 8;
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  const auto end = order.begin() + static_cast<std::ptrdiff_t>(std::min(strings_checked, order.size()));
  std::partial_sort(order.begin(), end, order.end(), [&](std::size_t a, std::size_t b) {
    return values[a] != values[b] ? values[a] > values[b] : strings.compare(a, strings, b) < 0;
  });
  for (auto index = order.begin(); index != end; ++index) leading.append(strings, *index);
}

/// Parities, then the mean and the variance of each number of ones, then the probabilities of some strings.
struct ModelStatistics {
  std::vector<Statistic> all;
  std::size_t first_number = 0;
  std::size_t first_string = 0;
  BitStrings strings;
};

ModelStatistics statistics_for(const Context& context, const Marginal& marginal, const Distribution& estimate,
                               const boundary::ModelFit& fit) {
  // A named group that was not learnt is where the model is likeliest to be blind.
  std::vector<BitGroup> groups = named_groups(context, marginal);
  for (const BitGroup& group : selected_groups(context, marginal)) groups.push_back(group);
  for (const Law& law : fit.model.laws) groups.push_back(law.group);
  groups.insert(groups.end(), fit.groups.begin(), fit.groups.end());
  const std::vector<int> every_bit = first_bits(marginal.width());
  std::vector<std::vector<int>> suspects;
  // Each bit and pair can be right within its error while the number of ones is lost.
  std::vector<std::vector<int>> numbers{every_bit};
  for (const BitGroup& group : groups) {
    std::vector<std::vector<int>>& own = group.is_parity ? suspects : numbers;
    if (std::find(own.begin(), own.end(), group.bits) == own.end()) own.push_back(group.bits);
  }
  numbers.resize(std::min(numbers.size(), most_numbers));

  ModelStatistics statistics;
  for (const std::vector<int>& bits : parities_to_check(marginal.width(), fit.model.parents, suspects))
    statistics.all.emplace_back(Product{bits, std::string(bits.size(), 'z')});
  statistics.first_number = statistics.all.size();
  for (const std::vector<int>& bits : numbers) {
    const std::vector<int> ones = values_of({bits, false}, estimate.strings);
    const double mean = std::inner_product(ones.begin(), ones.end(), estimate.values.begin(), 0.0);
    for (const bool is_squared : {false, true})
      statistics.all.emplace_back(OnesMoment{bits, mean, is_squared});
  }
  statistics.first_string = statistics.all.size();
  // The commonest readings are there for a peak that the estimate has lost.
  BitStrings leading(marginal.width());
  append_leading(estimate.strings, estimate.values, leading);
  append_leading(marginal.strings(), marginal.measured().frequencies, leading);
  statistics.strings = merged({leading, std::vector<double>(leading.size())}).strings;
  for (std::size_t k = 0; k < statistics.strings.size(); ++k)
    statistics.all.emplace_back(Product{every_bit, spell(statistics.strings, k, {BitOrder::left, {}})});
  return statistics;
}

Diagnostic structure_missed(const char* code, const std::string& words, const Finding& found,
                            std::vector<int> bits) {
  return Diagnostic(code, "the result misses some structure: " + words)
      .with("raw", found.raw)
      .with("estimate", found.estimate)
      .with("inverse", found.inverse)
      .with("standard_error", found.standard_error)
      .on_bits(std::move(bits));
}

void judge_numbers(const Marginal& marginal, const ModelStatistics& statistics, const Findings& findings,
                   Diagnostics& warnings) {
  Diagnostics said;
  for (std::size_t k = statistics.first_number; k < statistics.first_string; k += 2) {
    const auto& number = std::get<OnesMoment>(statistics.all[k]);
    Finding mean = findings.each[k];
    Finding variance = findings.each[k + 1];
    if (!mean.is_missed && !variance.is_missed) continue;
    const bool names_variance =
        variance.is_missed && (!mean.is_missed || variance.standard_errors() > mean.standard_errors());
    // Both moments are about the estimate's mean.
    variance.raw -= mean.raw * mean.raw;
    variance.inverse -= mean.inverse * mean.inverse;
    variance.target = std::max(variance.inverse, 0.0);
    for (double* value : {&mean.raw, &mean.estimate, &mean.inverse, &mean.target}) *value += number.centre;
    const Finding& found = names_variance ? variance : mean;
    const std::vector<int> bits = original_bits(number.bits, marginal.closure());
    said.push_back(structure_missed(
        names_variance ? "ones_variance_missed" : "ones_mean_missed",
        fmt::format("the number of ones among bits {} has a {} of {:.4g} in it, but {:.4g} by the exact "
                    "inverse; do not rely on it for that number, as `--post-select` does",
                    as_ranges(bits), names_variance ? "variance" : "mean", found.estimate, found.target),
        found, bits));
  }
  warn_of_first(said, warnings);
}

/// The worst is one that is missed, if any is.
SelfCheck judge_parities(const Marginal& marginal, const ModelStatistics& statistics,
                         const Findings& findings, Diagnostics& warnings) {
  const std::vector<Finding>& each = findings.each;
  std::optional<std::size_t> worst;
  const auto rank = [&](std::size_t k) { return std::pair(each[k].is_missed, each[k].standard_errors()); };
  for (std::size_t k = 0; k < statistics.first_number; ++k) {
    if (std::isfinite(each[k].standard_errors()) && (!worst || rank(k) > rank(*worst))) worst = k;
  }
  const auto compared = static_cast<int>(each.size());
  if (!worst) return {compared, {}, 0, 0, 0, findings.limit};
  const Finding& found = each[*worst];
  const std::vector<int> bits =
      original_bits(std::get<Product>(statistics.all[*worst]).bits, marginal.closure());
  if (found.is_missed) {
    warnings.push_back(
        structure_missed("parity_missed",
                         fmt::format("{} {} is {:.3f} in it, but {:.3f} by the exact inverse, {:.1f} "
                                     "standard errors away; estimate such quantities with `--observable`",
                                     bits.size() == 1 ? "<Z> of bit" : "the parity of bits", as_ranges(bits),
                                     found.estimate, found.inverse, found.standard_errors()),
                         found, bits));
  }
  return {compared,
          bits,
          found.estimate,
          found.inverse,
          found.standard_errors(),
          findings.limit,
          found.is_missed && found.is_worse_than_raw()};
}

void judge_strings(const Marginal& marginal, const ModelStatistics& statistics, const Findings& findings,
                   Diagnostics& warnings) {
  std::multimap<double, Diagnostic, std::greater<>> by_errors;
  for (std::size_t k = 0; k < statistics.strings.size(); ++k) {
    const Finding& found = findings.each[statistics.first_string + k];
    if (!found.is_missed) continue;
    const std::string words = fmt::format(
        "the string {} has a probability of {:.3g} in it, but {:.3g} by the exact inverse, {:.1f} standard "
        "errors away; estimate it with `--observable`",
        marginal.quoted(statistics.strings, k), found.estimate, found.target, found.standard_errors());
    by_errors.emplace(found.standard_errors(),
                      structure_missed("string_missed", words, found, marginal.closure()));
  }
  Diagnostics said;
  for (const auto& [errors, warning] : by_errors) said.push_back(warning);
  warn_of_first(said, warnings);
}

/// Clearly more than the half that any parity has, and less than is left when a third of the shots break it.
constexpr double least_obeying_share = 0.6;

Law commonest_value(const BitGroup& group, const Distribution& estimate) {
  const std::vector<double> shares = value_shares(group, estimate);
  const auto largest = std::max_element(shares.begin(), shares.end());
  return {group, static_cast<int>(largest - shares.begin()), *largest};
}

const Law* law_of(const BitGroup& group, const std::vector<Law>& laws) {
  const auto found =
      std::find_if(laws.begin(), laws.end(), [&](const Law& law) { return law.group == group; });
  return found == laws.end() ? nullptr : &*found;
}

/// Another named group that was learnt, and so took bits that this one needs.
const BitGroup* rival_of(const BitGroup& group, const std::vector<Condition>& named,
                         const std::vector<Law>& learnt) {
  for (const Condition& other : named) {
    const std::vector<int>& bits = other.group.bits;
    if (law_of(other.group, learnt) != nullptr &&
        std::find_first_of(bits.begin(), bits.end(), group.bits.begin(), group.bits.end()) != bits.end())
      return &other.group;
  }
  return nullptr;
}

/// Words that end with how much of the result has the law's value.
Diagnostic about_law(const char* code, const std::string& words, const Law& law) {
  return Diagnostic(code, fmt::format("{} {:.0f} % of the result has the value {}", words, 100 * law.share,
                                      law.value))
      .with("share", law.share)
      .with("value", law.value)
      .on_bits(law.group.bits);
}

/// The laws that a result lists, on the counts' bits and with their shares of the estimate: those that were
/// `learnt` on the closure, then the groups of --conserved that the estimate obeys without one. Warns of
/// named groups that came out otherwise.
std::vector<Law> judge_laws(const Context& context, const Marginal& marginal, const Distribution& estimate,
                            std::vector<Law> learnt, Diagnostics& warnings) {
  for (Law& law : learnt) {
    law.share = value_shares(law.group, estimate).at(law.value);
    law.group.bits = original_bits(law.group.bits, marginal.closure());
  }
  std::vector<Law> listed = learnt;
  const std::vector<Condition> named =
      parse_conserved(context.options.structure.conserved, context.counts.width());
  for (const auto& [group, value] : named) {
    const std::optional<BitGroup> placed = group_among(group, marginal.closure());
    const std::string option = fmt::format("`--conserved {}`", name_of(group));
    if (!placed) {
      warnings
          .emplace_back("law_outside_marginal",
                        option + " is not used, since `--marginal` leaves out some of its bits")
          .on_bits(group.bits);
      continue;
    }
    const auto not_conserved = [&](const Law& commonest) {
      return about_law("law_not_obeyed", option + " is no law of these shots: only", commonest)
          .amid("", ", its commonest; check the bits and their order");
    };
    if (const Law* known = law_of(group, listed)) {
      if (known->share < least_obeying_share) warnings.push_back(not_conserved(*known));
    } else {
      Law commonest = commonest_value(*placed, estimate);
      commonest.group = group;
      const bool obeyed = commonest.share >= least_obeying_share;
      if (const BitGroup* rival = rival_of(group, named, learnt)) {
        warnings.push_back(about_law(
            "laws_overlap",
            fmt::format("{} is left out of the model, since it overlaps {} and a bit can be in only one law;",
                        option, name_of(*rival)),
            commonest));
      } else if (!obeyed) {
        warnings.push_back(not_conserved(commonest));
      }
      if (obeyed) listed.push_back(std::move(commonest));
    }
    const Law* law = law_of(group, listed);
    if (law != nullptr && value && *value != law->value) {
      warnings.push_back(about_law(
          "law_has_other_value",
          fmt::format("`--conserved {}={}` is not what the shots show, and is not forced:", name_of(group),
                      *value),
          *law));
    }
  }
  return listed;
}

/// As `ModelVerdict::broken_share`.
double broken_share_in(const ModelStatistics& statistics, const Distribution& estimate) {
  constexpr double most_broken = 0.1;
  double largest = 0;
  for (std::size_t k = statistics.first_number; k < statistics.first_string; k += 2) {
    const double broken =
        1 - commonest_value({std::get<OnesMoment>(statistics.all[k]).bits, false}, estimate).share;
    if (broken < most_broken) largest = std::max(largest, broken);
  }
  return largest;
}

/// As `ModelVerdict::sharpens`.
bool sharpens(const ModelStatistics& statistics, const Findings& findings) {
  constexpr double least_gain = 0.04;
  for (std::size_t k = 0; k < statistics.first_string; ++k) {
    const Finding& found = findings.each[k];
    const bool is_sharper =
        k < statistics.first_number
            ? std::get<Product>(statistics.all[k]).bits.size() > 1 &&
                  std::abs(found.estimate) - std::abs(found.raw) > least_gain
            : (k - statistics.first_number) % 2 == 1 && found.estimate < (1 - least_gain) * found.raw;
    if (is_sharper) return true;
  }
  return false;
}

}  // namespace

ModelVerdict judge_model(const Context& context, const Marginal& marginal, Method method,
                         const Distribution& estimate, const boundary::ModelFit& fit) {
  ModelVerdict verdict;
  Diagnostics& warnings = verdict.warnings;
  const double shots = likely_shots(context.counts);
  if (context.counts.shots == 0) {
    warnings
        .emplace_back(
            "shots_guessed",
            fmt::format("the number of shots is unknown, so {:.0f} were assumed; give `--shots`", shots))
        .with("shots", shots);
  }
  const ModelStatistics statistics = statistics_for(context, marginal, estimate, fit);
  const Findings findings =
      check_against_inverse(context, marginal, statistics.all, estimate, fit.model.draws);
  const std::size_t earlier_warnings = warnings.size();
  judge_numbers(marginal, statistics, findings, warnings);
  SelfCheck& check = verdict.check = judge_parities(marginal, statistics, findings, warnings);
  judge_strings(marginal, statistics, findings, warnings);
  // Among thousands of parities only the worst counts, since a few may be worse by chance.
  for (std::size_t k = statistics.first_number; k < findings.each.size(); ++k) {
    const Finding& found = findings.each[k];
    check.worse_than_raw = check.worse_than_raw || (found.is_missed && found.is_worse_than_raw());
    verdict.wants_model = verdict.wants_model || found.is_missed;
  }
  // So few shots may all be misreadings that were left, and fewer are not worth a model.
  constexpr double least_broken_share = 0.005;
  constexpr double least_broken_shots = 50;
  verdict.broken_share = broken_share_in(statistics, estimate);
  verdict.wants_model =
      verdict.wants_model || verdict.broken_share > std::max(least_broken_share, least_broken_shots / shots);
  verdict.misfit = findings.misfit();
  verdict.sharpens = sharpens(statistics, findings);
  if (selected_method(context.options) != Method::structured) {
    const double blurred = check_repeated_strings(context, marginal, estimate).misfit();
    verdict.misfit += blurred;
    verdict.wants_model = verdict.wants_model || blurred > 0;
    if (blurred > 0 && context.options.method == Method::bitwise) {
      warnings.emplace_back("peaks_missed",
                            "the result misses some structure: the strings that repeat have other "
                            "probabilities in it than by the exact inverse; leave out `--method`");
    }
  }
  check.disagrees = warnings.size() > earlier_warnings;
  if (learns(method)) verdict.laws = judge_laws(context, marginal, estimate, fit.model.laws, warnings);
  return verdict;
}

}  // namespace kibu
