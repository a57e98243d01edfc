#include "estimator/choice.hpp"

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "core/ranks/all_ranks.hpp"

namespace kibu {
namespace {

/// On so few bits, plain unfolding is not compared with others unless it has hardly corrected the shots.
constexpr std::size_t few_bits = 10;
/// Shots for each distinct string, from which it is cheaper than any method that takes the shots one by one.
constexpr double many_repeats = 100;

bool chooses(const Context& context, const Purpose& purpose) {
  return !purpose.is_auxiliary && selected_method(context.options) == Method::automatic;
}

/// Those that can take the readout and the options, the cheapest first.
std::vector<Method> methods_for(const Context& context, const Marginal& marginal) {
  const Options& options = context.options;
  const Response& response = *marginal.measured().response;
  const Method plain = resolved_method({}, marginal.width());
  if (!response.refusal(Use::other_methods).empty()) return {plain};
  const bool names_laws = !options.structure.conserved.empty();
  const auto strings = static_cast<double>(marginal.strings().size());
  std::vector<Method> methods;
  if (!names_laws && (plain == Method::full || likely_shots(context.counts) >= many_repeats * strings))
    methods.push_back(plain);
  if (response.has_independent_bits() && options.correction != Correction::likeliest)
    methods.push_back(Method::bitwise);
  methods.push_back(Method::structured);
  return methods;
}

class Referee {
 public:
  Referee(const Context& context, const Marginal& marginal, const Purpose& purpose)
      : context_(context), marginal_(marginal), purpose_(purpose) {}

  void solve(Candidate& candidate, bool compares) {
    if (!candidate.estimate) candidate.estimate = candidate.solver->solve();
    if (chooses(context_, purpose_) && unfolds(candidate.method) &&
        !candidate.estimate->convergence.converged) {
      candidate.solver = solver_for(candidate.method, context_, marginal_, {false, purpose_.watched, true});
      candidate.estimate = candidate.solver->solve();
    }
    const bool falls_short = compares && unfolds(candidate.method) && hardly_corrects(candidate);
    const bool is_plain_enough = marginal_.bits().size() <= few_bits && !selects();
    if (!learns(candidate.method) && (!compares || (is_plain_enough && !falls_short))) return;
    if (learns(candidate.method)) {
      for (const BitGroup& group : candidate.solver->fit()->groups) groups_.push_back(group);
    }
    judge(candidate, falls_short);
  }

  /// Where both agree with the inverse, the one that corrects more or keeps the laws better, or else the
  /// simpler.
  bool prefers(const Candidate& next, Candidate& best) const {
    // Plain unfolding finds no groups, so it has yet to be judged on those that the others have found.
    if (!learns(best.method)) judge(best, best.verdict->hardly_corrected);
    const ModelVerdict& later = *next.verdict;
    const ModelVerdict& earlier = *best.verdict;
    if (later.misfit != earlier.misfit) return later.misfit < earlier.misfit;
    if (best.method == Method::bitwise && selects()) return true;
    // Flips that sharpen nothing only blur what single strings hold.
    return (earlier.hardly_corrected && later.sharpens) || later.broken_share < earlier.broken_share;
  }

  /// Whether the next method may do better than the best of those up to `last`.
  bool is_worth_trying(Method last, const Candidate& best) const {
    if (!best.verdict) return false;
    const ModelVerdict& verdict = *best.verdict;
    // A model's strengths over the bitwise method are peaks and exact laws. And the check is too blunt to
    // show all that plain unfolding leaves in unique shots.
    const bool worth = last == Method::bitwise ? verdict.wants_model || selects()
                                               : verdict.misfit > 0 || verdict.hardly_corrected ||
                                                     marginal_.unique_share() > unique_shots::tolerable;
    return on_any_rank(worth);
  }

 private:
  bool on_any_rank(bool holds) const { return context_.ranks->max_of(holds ? 1 : 0) > 0; }

  /// The check sees little of a small part of the shots, and the bitwise method blurs such a part.
  bool selects() const { return !context_.options.post_select.empty(); }

  void judge(Candidate& candidate, bool falls_short) const {
    boundary::ModelFit fit = learns(candidate.method) ? *candidate.solver->fit() : boundary::ModelFit{};
    fit.groups = groups_;
    candidate.verdict =
        judge_model(context_, marginal_, candidate.method,
                    from_all_ranks(candidate.solver->holders(), candidate.estimate->probabilities), fit);
    candidate.verdict->hardly_corrected = falls_short;
    // Ranks may round differently, and must all choose the same.
    for (double* figure : {&candidate.verdict->misfit, &candidate.verdict->broken_share})
      *figure = context_.ranks->max_of(*figure);
    candidate.verdict->sharpens = on_any_rank(candidate.verdict->sharpens);
  }

  bool hardly_corrects(const Candidate& plain) const {
    if (marginal_.unique_share() == 0) return false;
    const CorrectionMade made = correction_made(
        marginal_.strings(), marginal_.measured().frequencies, likely_shots(context_.counts),
        plain.estimate->probabilities, marginal_.measured().response->mean_blocks(), plain.solver->holders());
    return on_any_rank(is_hardly_corrected(context_, marginal_, made));
  }

  const Context& context_;
  const Marginal& marginal_;
  const Purpose& purpose_;
  std::vector<BitGroup> groups_;
};

Diagnostic reason_for(const Candidate& best, const std::vector<Method>& tried, bool has_few_bits) {
  if (!best.verdict) {
    return has_few_bits
               ? Diagnostic("few_bits", "on so few bits, plain unfolding is enough")
               : Diagnostic("only_method",
                            "no other method takes this readout and these options, and fits the memory");
  }
  const bool agrees = best.verdict->misfit == 0;
  std::string others;
  for (const Method method : tried) {
    if (method != best.method) others += (others.empty() ? "" : " and ") + name_of(method);
  }
  Diagnostic reason = agrees ? Diagnostic("agrees", "it agrees with the unbiased estimates")
                             : Diagnostic("nearest", "it comes nearest to the unbiased estimates");
  return reason.amid("", others.empty() ? "" : "; also tried: " + others)
      .with("misfit", best.verdict->misfit);
}

}  // namespace

Candidate first_candidate(const Context& context, const Marginal& marginal, const Purpose& purpose) {
  const Options& options = context.options;
  Method method = selected_method(options);
  if (purpose.is_auxiliary && learns(method)) {
    method = resolved_method({}, marginal.width());
  } else if (chooses(context, purpose)) {
    method = methods_for(context, marginal).front();
  } else if (!learns(method)) {
    method = resolved_method(options, marginal.width());
  }
  Purpose own = purpose;
  own.persists = selected_method(options) == Method::automatic && marginal.has_weak_bit();
  return {method, solver_for(method, context, marginal, own)};
}

Candidate best_candidate(const Context& context, const Marginal& marginal, const Purpose& purpose,
                         Candidate first) {
  const std::vector<Method> methods =
      chooses(context, purpose) ? methods_for(context, marginal) : std::vector{first.method};
  Referee referee(context, marginal, purpose);
  std::optional<Candidate> best;
  std::vector<Method> tried;
  const auto enter = [&](Candidate next, bool is_last_resort) {
    try {
      referee.solve(next, methods.size() > 1 && !is_last_resort);
    } catch (const MachineError& error) {
      if (error.diagnostic().code != "out_of_memory" || is_last_resort) throw;
      return;
    }
    tried.push_back(next.method);
    if (!best || referee.prefers(next, *best)) best = std::move(next);
  };
  const auto candidate = [&](Method method) {
    return Candidate{method, solver_for(method, context, marginal, purpose)};
  };
  enter(std::move(first), methods.size() == 1);
  for (std::size_t k = 1; k < methods.size() && (!best || referee.is_worth_trying(methods[k - 1], *best));
       ++k)
    enter(candidate(methods[k]), false);
  // It needs the least memory.
  if (!best) enter(candidate(Method::reduced), true);
  if (chooses(context, purpose)) {
    best->choice = reason_for(*best, tried, methods.size() > 1 && marginal.bits().size() <= few_bits);
  } else if (context.options.method == Method::automatic) {
    best->choice = {"selected_by_option", "an option of yours belongs to this method"};
  }
  return std::move(*best);
}

}  // namespace kibu
