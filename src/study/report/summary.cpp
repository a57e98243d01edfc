#include "study/report/summary.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"

namespace kibu::report {
namespace {

constexpr std::size_t laws_in_a_line = 3;
/// With fewer, the checks of a distribution pass whatever it is.
constexpr double fewest_telling_shots = 10;

std::string laws_in_brief(const std::vector<Law>& laws) {
  std::vector<std::string> parts;
  for (std::size_t k = 0; k < std::min(laws.size(), laws_in_a_line); ++k)
    parts.push_back(fmt::format("{} in {:.1f} %", condition_of(laws[k]), 100 * laws[k].share));
  const std::size_t others = laws.size() - parts.size();
  return joined(parts, ", ") + (others > 0 ? fmt::format(" and {} more", others) : "");
}

std::string counted(double count, const char* noun) {
  return fmt::format("{:.0f} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string shots_in_words(const Result& result) {
  return result.shots > 0 ? counted(result.shots, "shot") : "probabilities";
}

std::string what_was_read(const Result& result) {
  const Result::Reading& reading = result.reading;
  const char* twirled = result.options.twirled ? ", twirled" : "";
  std::string text =
      fmt::format("{} of {}{}", shots_in_words(result), counted(reading.width, "bit"), twirled);
  if (!reading.format.empty()) text += fmt::format(" (format: {})", reading.format);
  text +=
      fmt::format(", shown with bit 0 on the {}", result.spelling.order == BitOrder::left ? "left" : "right");
  if (result.shots_left_out)
    text += fmt::format("; {:.0f} more left out for a missing atom", *result.shots_left_out);
  return text;
}

std::string method_in_words(const Result& result) {
  if (result.method == Method::raw) return "counted the shots";
  if (result.method == Method::inverse) return "applied the inverse of the readout";
  if (result.method == Method::m3) return "inverted the readout as M3 does";
  if (result.model && model_behind(result) == nullptr)
    return fmt::format("unfolded by the {} method, in place of the structured one",
                       result.model->handed_over_to);
  return fmt::format("unfolded by the {} method", name_of(result.method));
}

std::string what_was_done(const Result& result) {
  std::string text =
      result.options.observables_only
          ? "estimated " + counted(static_cast<double>(result.observables.size()), "observable")
          : method_in_words(result);
  if (!result.options.observables_only && result.probabilities.width() != result.reading.width)
    text += fmt::format(", for {} of the bits", result.probabilities.width());
  const double seconds = result.seconds.setup + result.seconds.solve;
  text += seconds < 1e-3 ? ", in under a millisecond" : fmt::format(", in {} s", plain_number(seconds, 2));
  return text + (result.backend == "cuda" || result.backend == "hip" ? " on a GPU" : "");
}

std::string trust_in_distribution(const Result& result) {
  if (result.method == Method::raw) return "nothing was corrected";
  if (!maximises_likelihood(result.method)) {
    return result.options.project ? "moved to the nearest valid distribution, which biases it"
                                  : "some probabilities may be negative";
  }
  if (!result.convergence.converged) return "low: it has not converged";
  if (result.shots > 0 && result.shots < fewest_telling_shots) return "low: there are too few shots to tell";
  if (model_behind(result) != nullptr && result.check) {
    return result.check->disagrees ? "limited: some statistics disagree with their unbiased estimates"
                                   : "the statistics checked agree with their unbiased estimates";
  }
  const double percent = 100 * std::clamp(result.corrected_share.value_or(0), 0.0, 1.0);
  if (result.undercorrected)
    return fmt::format("low: only {:.0f} % of the readout error was removed", percent);
  // The share would count what these do to the result as correction.
  if (is_shaped(result.options)) return "converged, but only as good as your prior, start or pruning";
  if (!result.corrected_share) return "converged, and the counts show no readout error to remove";
  return fmt::format("converged, {} {:.0f} % of the readout error removed",
                     percent < 50 ? "but with only" : "with", percent);
}

std::string how_far_to_trust(const Result& result) {
  std::string text = !result.options.observables_only || result.method == Method::raw
                         ? trust_in_distribution(result)
                     : result.shots > 0 ? "each value has its standard error"
                                        : "without the number of shots there are no standard errors";
  const auto warnings = static_cast<double>(result.warnings.size());
  return text + (warnings > 0 ? "; read the " + (warnings == 1 ? "warning" : counted(warnings, "warning"))
                              : "; no warnings");
}

std::string solver_details(const Result& result) {
  std::vector<std::string> parts{"on " + result.backend, counted(result.ranks, "rank")};
  const Structure* model = model_behind(result);
  parts.push_back(model != nullptr ? fmt::format("{} peaks and {} links in {:.0f} table cells", model->peaks,
                                                 model->links(), model->table_cells)
                                   : counted(result.tracked, "string") + " tracked");
  if (result.convergence.iterations > 0) parts.push_back(counted(result.convergence.iterations, "iteration"));
  if (maximises_likelihood(result.method) && !result.options.observables_only)
    parts.push_back(fmt::format("log-likelihood {:.6f}", result.convergence.log_likelihood));
  if (result.check)
    parts.push_back(
        fmt::format("within {:.1f} standard errors of the inverse", result.check->standard_errors));
  return joined(parts, ", ");
}

}  // namespace

const Structure* model_behind(const Result& result) {
  return result.model && result.model->handed_over_to.empty() ? &*result.model : nullptr;
}

std::string condition_of(const Law& law) { return fmt::format("{}={}", name_of(law.group), law.value); }

std::vector<LabelledLine> summary_of(const Result& result, bool verbose) {
  std::vector<LabelledLine> lines{{"Read", what_was_read(result)}};
  if (const std::string& source = result.reading.qubits_from; !source.empty())
    lines.push_back({"Qubits", source == "--qubits" ? "as you listed them" : "from " + source});
  lines.push_back({"Done", what_was_done(result)});
  if (const Structure* model = model_behind(result); model != nullptr && !model->laws.empty())
    lines.push_back({"Laws", laws_in_brief(model->laws)});
  if (result.kept) {
    lines.push_back(
        {"Kept", fmt::format("only the {:.3g} % of the outcomes with {}", 100 * result.kept->value,
                             joined(result.options.post_select, " and "))});
  }
  lines.push_back({"Trust", how_far_to_trust(result)});
  if (verbose) lines.push_back({"Solver", solver_details(result)});
  return lines;
}

}  // namespace kibu::report
