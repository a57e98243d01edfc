#include "study/report/run_report.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "response/blocks.hpp"
#include "study/report/html.hpp"
#include "study/report/short_names.hpp"
#include "study/report/summary.hpp"

namespace kibu::report {
namespace {

/// The terminal gets only the first few peaks.
constexpr std::size_t listed_in_text = 3;
constexpr std::size_t plotted_outcomes = 20;

std::size_t shown_outcomes(const Result& result) {
  return std::min<std::size_t>(result.options.top, result.probabilities.size());
}

std::string estimate_name(const Result& result) {
  return maximises_likelihood(result.method) ? "unfolded" : name_of(result.method);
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
  Plot plot{"Leading outcomes",
            "outcome",
            "probability",
            {{"raw", {}}, {estimate_name(result), {}}},
            false,
            false,
            true,
            {}};
  plot.categories = names_of_outcomes(result, plotted_outcomes);
  for (std::size_t i = 0; i < plot.categories.size(); ++i) {
    plot.series[0].points.push_back({static_cast<double>(i), result.raw[i], {}});
    plot.series[1].points.push_back(
        {static_cast<double>(i), result.probabilities.values[i], interval_at(result, i)});
  }
  return plot;
}

Plot convergence_plot(const Result& result) {
  Plot plot{"Convergence",
            "iteration",
            "size",
            {{"log-likelihood still to gain", {}},
             {model_behind(result) != nullptr ? "gain of the pass" : "l1 step", {}}},
            false,
            true,
            true,
            {}};
  for (const HistoryEntry& entry : result.history) {
    const double to_gain = result.convergence.log_likelihood - entry.log_likelihood;
    plot.series[0].points.push_back(
        {static_cast<double>(entry.iteration), to_gain > 1e-13 ? to_gain : 0, {}});
    plot.series[1].points.push_back({static_cast<double>(entry.iteration), entry.step, {}});
  }
  return plot;
}

Plot rates_plot(const Result& result) {
  Plot plot{"Readout error of each bit",
            "bit",
            "error rate",
            {{"prepared 0, read 1", {}}, {"prepared 1, read 0", {}}},
            false,
            false,
            false,
            {}};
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
  Plot plot{"Links of the readout",
            "bit",
            "neighbour that it depends on",
            {{"its prepared value", {}}, {"whether it is misread", {}}},
            false,
            false,
            false,
            {}};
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

}  // namespace

std::string summary_text(const Result& result, bool verbose) {
  std::string text;
  for (const auto& [label, line] : summary_of(result, verbose))
    text += fmt::format("{:<8}{}\n", label + ':', printable(line));
  return text;
}

std::string text_report(const Result& result, bool verbose) {
  std::string text = result.options.observables_only ? "" : outcomes_text(result);
  if (const Structure* model = model_behind(result); model != nullptr && verbose)
    text += peaks_text(*model, result.spelling);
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
  std::string figures;
  try {
    for (const Plot& plot :
         {outcomes_plot(result), convergence_plot(result), rates_plot(result), links_plot(result)}) {
      if (const std::optional<std::string> svg = draw(plot))
        figures += figure(*svg, plot.title, !plot.categories.empty());
    }
  } catch (const MachineError& error) {
    warnings.emplace_back("no_plots", error.diagnostic().text);
    html += warning_box(error.what());
  }
  html += side_by_side(figures);
  std::vector<std::vector<std::string>> rows;
  for (std::size_t i = 0; i < shown_outcomes(result); ++i) {
    rows.push_back({std::to_string(i + 1), with_interval(result.raw[i], {}),
                    with_interval(result.probabilities.values[i], interval_at(result, i)), result.key(i)});
  }
  if (!rows.empty()) html += table({"#", "raw", estimate_name(result), "outcome"}, rows);
  if (!quantity_rows(result).empty()) html += table({"quantity", "value"}, quantity_rows(result));
  if (const Structure* model = model_behind(result)) html += model_tables(*model, result.spelling);
  rows.clear();
  for (const auto& [key, file] : result.inputs) rows.push_back({key, file});
  if (!result.origin.device.empty()) rows.push_back({"device", result.origin.device});
  if (!result.origin.date.empty()) rows.push_back({"calibrated", result.origin.date});
  return html + table({"input", "source"}, rows);
}

}  // namespace kibu::report
