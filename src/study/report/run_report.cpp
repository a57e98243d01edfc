#include "study/report/run_report.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "response/blocks.hpp"

namespace kibu::report {
namespace {

constexpr std::size_t laws_in_a_line = 3;
/// With fewer, the checks of a distribution pass whatever it is.
constexpr double fewest_telling_shots = 10;

/// As --post-select takes it.
std::string condition_of(const Law& law) { return fmt::format("{}={}", name_of(law.group), law.value); }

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
  if (!gives_distribution(result.method)) {
    return result.options.project ? "moved to the nearest valid distribution, which biases it"
                                  : "some probabilities may be negative";
  }
  if (!result.convergence.converged) return "low: it has not converged";
  if (result.shots > 0 && result.shots < fewest_telling_shots) return "low: there are too few shots to tell";
  if (result.check) {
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
  const std::optional<Structure>& model = result.model;
  parts.push_back(model ? fmt::format("{} peaks and {} links in {:.0f} table cells", model->peaks,
                                      model->links(), model->table_cells)
                        : counted(result.tracked, "string") + " tracked");
  if (result.convergence.iterations > 0) parts.push_back(counted(result.convergence.iterations, "iteration"));
  if (std::isfinite(result.convergence.log_likelihood))
    parts.push_back(fmt::format("log-likelihood {:.6f}", result.convergence.log_likelihood));
  if (result.check)
    parts.push_back(
        fmt::format("within {:.1f} standard errors of the inverse", result.check->standard_errors));
  return joined(parts, ", ");
}

/// The terminal gets only the first few peaks.
constexpr std::size_t listed_in_text = 3;
constexpr std::size_t plotted_outcomes = 20;

/// "0.25", or "0.25 [0.24, 0.26]".
std::string with_interval(double value, const std::optional<Interval>& interval) {
  return interval ? fmt::format("{:.5g} [{:.5g}, {:.5g}]", value, interval->low, interval->high)
                  : fmt::format("{:.5g}", value);
}

std::size_t shown_outcomes(const Result& result) {
  return std::min<std::size_t>(result.options.top, result.probabilities.size());
}

std::string estimate_name(const Result& result) {
  return gives_distribution(result.method) ? "unfolded" : name_of(result.method);
}

std::optional<Interval> interval_at(const Result& result, std::size_t i) {
  return i < result.intervals.size() ? std::optional(result.intervals[i]) : std::nullopt;
}

std::vector<std::string> names_of_outcomes(const Result& result, std::size_t most) {
  std::vector<std::string> keys(std::min(shown_outcomes(result), most));
  for (std::size_t i = 0; i < keys.size(); ++i) keys[i] = result.key(i);
  return short_names(keys, result.spelling.order, result.options.marginal);
}

Plot outcomes_plot(const Result& result) {
  Plot plot{"Leading outcomes", "outcome", "probability", {{"raw", {}}, {estimate_name(result), {}}}};
  plot.categories = names_of_outcomes(result, plotted_outcomes);
  for (std::size_t i = 0; i < plot.categories.size(); ++i) {
    plot.series[0].points.push_back({static_cast<double>(i), result.raw[i], {}});
    plot.series[1].points.push_back(
        {static_cast<double>(i), result.probabilities.values[i], interval_at(result, i)});
  }
  return plot;
}

Plot convergence_plot(const Result& result) {
  const char* step = result.model ? "gain of the pass" : "l1 step";
  Plot plot{"Convergence", "iteration", "size", {{"log-likelihood still to gain", {}}, {step, {}}}};
  plot.log_y = true;
  for (const HistoryEntry& entry : result.history) {
    const double to_gain = result.convergence.log_likelihood - entry.log_likelihood;
    plot.series[0].points.push_back(
        {static_cast<double>(entry.iteration), to_gain > 1e-13 ? to_gain : 0, {}});
    plot.series[1].points.push_back({static_cast<double>(entry.iteration), entry.step, {}});
  }
  return plot;
}

Plot rates_plot(const Result& result) {
  Plot plot{"Readout error of each bit", "bit", "error rate"};
  plot.series = {{"prepared 0, read 1", {}}, {"prepared 1, read 0", {}}};
  plot.joined = false;
  for (const Block& block : result.blocks) {
    for (int position = 0; position < block.size(); ++position) {
      const Block alone = restricted(block, {position});
      plot.series[0].points.push_back({static_cast<double>(block.qubits[position]), alone.at(1, 0), {}});
      plot.series[1].points.push_back({static_cast<double>(block.qubits[position]), alone.at(0, 1), {}});
    }
  }
  return plot;
}

Plot links_plot(const Result& result) {
  Plot plot{"Links of the readout", "bit", "neighbour that it depends on"};
  plot.series = {{"its prepared value", {}}, {"whether it is misread", {}}};
  plot.joined = false;
  for (const LinkedReadout& link : result.links) {
    for (int place = 0; place < link.neighbours(); ++place)
      plot.series[link.is_misread(place) ? 1 : 0].points.push_back(
          {static_cast<double>(link.qubit), static_cast<double>(link.neighbour(place)), {}});
  }
  return plot;
}

std::vector<std::vector<std::string>> quantity_rows(const Result& result) {
  std::vector<std::vector<std::string>> rows;
  if (result.kept) rows.push_back({"kept", with_interval(result.kept->value, result.kept->interval)});
  for (const Quantity& observable : result.observables) {
    const std::string error =
        observable.standard_error ? fmt::format("standard error {:.2g}, ", *observable.standard_error) : "";
    rows.push_back(
        {observable.name, fmt::format("{} ({}{})", with_interval(observable.value, observable.interval),
                                      error, observable.estimator)});
  }
  for (const Quantity& metric : result.metrics)
    rows.push_back({metric.name, with_interval(metric.value, metric.interval)});
  return rows;
}

std::string peaks_text(const Structure& model, const Spelling& spelling) {
  const Distribution& peaks = model.leading_peaks;
  std::string text = peaks.size() > 0 ? "leading peaks, with their clouds:\n" : "";
  for (std::size_t i = 0; i < std::min(peaks.size(), listed_in_text); ++i)
    text += fmt::format("  {}  {:.6f}\n", spell(peaks.strings, i, spelling), peaks.values[i]);
  return text;
}

std::string model_tables(const Structure& model, const Spelling& spelling) {
  std::string html;
  std::vector<std::vector<std::string>> rows;
  rows.reserve(model.laws.size());
  for (const Law& law : model.laws) rows.push_back({condition_of(law), with_interval(law.share, {})});
  if (!rows.empty()) html += table({"law", "share that obeys it"}, rows);
  rows.clear();
  const Distribution& peaks = model.leading_peaks;
  for (std::size_t i = 0; i < peaks.size(); ++i)
    rows.push_back(
        {std::to_string(i + 1), with_interval(peaks.values[i], {}), spell(peaks.strings, i, spelling)});
  if (!rows.empty()) html += table({"#", "weight, with its cloud", "peak"}, rows);
  return html;
}

std::string outcomes_text(const Result& result) {
  const std::size_t shown = shown_outcomes(result);
  const std::size_t width = std::max<std::size_t>(shown > 0 ? result.key(0).size() : 0, 7);
  const bool raw_only = result.method == Method::raw;
  std::string text = fmt::format("{:<{}}  {:>9}{}{}\n", "outcome", width, "raw",
                                 raw_only ? "" : fmt::format("  {:>9}", estimate_name(result)),
                                 result.intervals.empty() ? "" : "  95 % interval");
  for (std::size_t i = 0; i < shown; ++i) {
    text += fmt::format("{:<{}}  {:9.6f}", result.key(i), width, result.raw[i]);
    if (!raw_only) text += fmt::format("  {:9.6f}", result.probabilities.values[i]);
    if (const auto interval = interval_at(result, i))
      text += fmt::format("  [{:.6f}, {:.6f}]", interval->low, interval->high);
    text += '\n';
  }
  if (const std::size_t others = result.probabilities.size() + result.rest_size - shown; others > 0)
    text += fmt::format("and {} more; -o FILE writes them all\n", others);
  return text;
}

constexpr std::size_t longest_whole_key = 20;
constexpr std::size_t longest_description = 26;
/// Of a key that has no short description.
constexpr std::size_t shown_at_each_end = 8;

std::string by_bit(std::string key, BitOrder order) {
  key.erase(std::remove(key.begin(), key.end(), ' '), key.end());
  if (order == BitOrder::right) std::reverse(key.begin(), key.end());
  return key;
}

std::string differing_bits(const std::string& a, const std::string& b, const std::vector<int>& marginal) {
  std::vector<int> bits;
  for (std::size_t bit = 0; bit < std::min(a.size(), b.size()); ++bit) {
    if (a[bit] != b[bit]) bits.push_back(bit < marginal.size() ? marginal[bit] : static_cast<int>(bit));
  }
  std::sort(bits.begin(), bits.end());
  return as_ranges(bits);
}

std::string ends_of(const std::string& key) {
  return key.substr(0, shown_at_each_end) + ".." + key.substr(key.size() - shown_at_each_end);
}

}  // namespace

std::vector<LabelledLine> summary_of(const Result& result, bool verbose) {
  std::vector<LabelledLine> lines{{"Read", what_was_read(result)}};
  if (const std::string& source = result.reading.qubits_from; !source.empty())
    lines.push_back({"Qubits", source == "--qubits" ? "as you listed them" : "from " + source});
  lines.push_back({"Done", what_was_done(result)});
  if (result.choice) lines.push_back({"Why", result.choice->message()});
  if (const std::optional<Structure>& model = result.model; model && !model->laws.empty())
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

std::string summary_text(const Result& result, bool verbose) {
  std::string text;
  for (const auto& [label, line] : summary_of(result, verbose))
    text += fmt::format("{:<8}{}\n", label + ':', printable(line));
  return text;
}

std::string text_report(const Result& result, bool verbose) {
  std::string text = result.options.observables_only ? "" : outcomes_text(result);
  if (result.model && verbose) text += peaks_text(*result.model, result.spelling);
  for (const std::vector<std::string>& row : quantity_rows(result))
    text += fmt::format("{} = {}\n", printable(row[0]), row[1]);
  const std::size_t count = result.observables.size();
  if (!result.covariance.empty()) text += count > 12 ? "-o FILE writes the covariance\n" : "covariance:\n";
  for (std::size_t k = 0; k < result.covariance.size() && count <= 12; ++k)
    text += fmt::format("{:11.3e}{}", result.covariance[k], (k + 1) % count == 0 ? "\n" : "");
  return text + '\n' + summary_text(result, verbose);
}

std::string html_report(const Result& result, bool verbose, Diagnostics& warnings) {
  std::string html =
      heading(result.name.empty() && !result.inputs.empty() ? result.inputs.front().second : result.name);
  html += labelled_lines(summary_of(result, verbose));
  for (const std::string& warning : result.warnings) html += warning_box(warning);
  html += figures({outcomes_plot(result), convergence_plot(result), rates_plot(result), links_plot(result)},
                  warnings);
  std::vector<std::vector<std::string>> rows;
  for (std::size_t i = 0; i < shown_outcomes(result); ++i) {
    rows.push_back({std::to_string(i + 1), with_interval(result.raw[i], {}),
                    with_interval(result.probabilities.values[i], interval_at(result, i)), result.key(i)});
  }
  if (!rows.empty()) html += table({"#", "raw", estimate_name(result), "outcome"}, rows);
  if (!quantity_rows(result).empty()) html += table({"quantity", "value"}, quantity_rows(result));
  if (result.model) html += model_tables(*result.model, result.spelling);
  rows.clear();
  for (const auto& [key, file] : result.inputs) rows.push_back({key, file});
  if (!result.origin.device.empty()) rows.push_back({"device", result.origin.device});
  if (!result.origin.date.empty()) rows.push_back({"calibrated", result.origin.date});
  return html + table({"input", "source"}, rows);
}

std::vector<std::string> short_names(const std::vector<std::string>& keys, BitOrder order,
                                     const std::vector<int>& marginal) {
  if (keys.empty() || keys.front().size() <= longest_whole_key) return keys;
  std::vector<std::string> names;
  for (const std::string& key : keys) {
    const std::string own = by_bit(key, order);
    const std::string ones = differing_bits(own, std::string(own.size(), '0'), marginal);
    const std::string zeros = differing_bits(own, std::string(own.size(), '1'), marginal);
    std::vector<std::string> descriptions{ones.empty() ? "all 0" : "1 at " + ones,
                                          zeros.empty() ? "all 1" : "0 at " + zeros};
    std::string incomplete = ends_of(key);
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::string flips =
          fmt::format("#{} flipped at {}", k + 1, differing_bits(own, by_bit(keys[k], order), marginal));
      descriptions.push_back(flips);
      if (ends_of(keys[k]) == ends_of(key))
        incomplete = flips.substr(0, flips.rfind(',', longest_description)) + ",..";
    }
    const std::string& shortest =
        *std::min_element(descriptions.begin(), descriptions.end(),
                          [](const auto& a, const auto& b) { return a.size() < b.size(); });
    names.push_back(fmt::format("#{}: {}", names.size() + 1,
                                shortest.size() > longest_description ? incomplete : shortest));
  }
  return names;
}

}  // namespace kibu::report
