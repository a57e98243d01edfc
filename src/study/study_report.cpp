#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "study/report/html.hpp"
#include "study/study.hpp"

namespace kibu::experiment {
namespace {

struct PlotKind {
  const char* name;
  /// The record's number to draw; one that ends in an underscore stands for all that begin so.
  const char* quantity;
  const char* label;
  bool logarithmic;
};

constexpr std::array<PlotKind, 11> plot_kinds{
    {{"success_probability", "success_probability", "success probability", false},
     {"success_probability_log", "success_probability", "success probability (log scale)", true},
     {"l1_score", "l1_score", "l1 score", false},
     {"l1_score_to_truth", "l1_score_to_truth", "l1 score against the shots before readout", false},
     {"l1_distance_to_truth", "l1_distance_to_truth", "l1 distance to the shots before readout", false},
     {"correct_strings", "probability_", "probability", false},
     {"negative_mass", "negative_mass", "negative probability", false},
     {"time", "seconds", "run time (s)", true},
     {"time_per_iteration", "seconds_per_iteration", "time per iteration (s)", true},
     {"memory", "peak_memory_mib", "peak memory (MiB)", true},
     {"speedup", "speedup", "speed-up over the fewest threads", false}}};

constexpr std::array<const char*, 3> axes{"width", "shots", "threads"};

std::string label_of_axis(const std::string& axis) { return axis == "width" ? "qubits" : axis; }

std::set<double> values_along(const std::vector<Record>& records, const std::string& axis) {
  std::set<double> values;
  for (const Record& record : records) values.insert(record.number(axis));
  return values;
}

/// Adds each record's speed-up over the same point on the CPU with the fewest threads.
void add_speedups(std::vector<Record>& records) {
  const std::set<double> threads = values_along(records, "threads");
  if (threads.size() < 2) return;
  const auto problem_of = [](const Record& r) {
    return std::tuple(r.text("data"), r.text("method"), r.text("seed"), r.number("width"), r.number("shots"));
  };
  std::map<decltype(problem_of(records.front())), double> baseline;
  for (const Record& record : records) {
    if (record.number("threads") == *threads.upper_bound(0))
      baseline[problem_of(record)] = record.number("seconds");
  }
  for (Record& record : records) {
    const auto base = baseline.find(problem_of(record));
    if (base != baseline.end())
      record.numbers.push_back({"speedup", base->second / record.number("seconds"), {}});
  }
}

void add_distances(std::vector<Record>& records) {
  for (Record& record : records) {
    if (record.find("l1_score_to_truth") != nullptr)
      record.numbers.push_back({"l1_distance_to_truth", 2 * (1 - record.number("l1_score_to_truth")), {}});
  }
}

/// The mean over seeds, or over files of the same width.
report::Point mean_of(double x, const std::vector<const Quantity*>& quantities) {
  report::Point mean{x, 0, Interval{}};
  const auto count = static_cast<double>(quantities.size());
  for (const Quantity* quantity : quantities) {
    mean.y += quantity->value / count;
    if (!quantity->interval) mean.interval.reset();
    if (mean.interval && quantity->interval)
      mean.interval = {mean.interval->low + quantity->interval->low / count,
                       mean.interval->high + quantity->interval->high / count};
  }
  return mean;
}

/// A series for each method, back end and thread count. Of widths and shots that are not on the axis, each
/// series takes the largest that it has.
report::Plot plot_along(const std::vector<Record>& records, const std::string& axis,
                        const std::string& quantity, const std::string& label) {
  std::set<std::string> backends;
  for (const Record& record : records) backends.insert(record.text("backend"));
  backends.erase("none");
  const bool by_threads = axis != "threads" && values_along(records, "threads").size() > 1;
  std::vector<std::pair<std::string, std::vector<Record>>> groups;
  for (const Record& record : records) {
    std::string name = record.text("method");
    if (backends.size() > 1) name += ", " + record.text("backend");
    if (by_threads && record.number("threads") > 0)
      name += fmt::format(", {} thread{}", record.number("threads"), record.number("threads") > 1 ? "s" : "");
    auto group =
        std::find_if(groups.begin(), groups.end(), [&](const auto& known) { return known.first == name; });
    if (group == groups.end()) group = groups.insert(group, {name, {}});
    group->second.push_back(record);
  }
  report::Plot plot{label + ", by " + label_of_axis(axis), label_of_axis(axis), label};
  plot.log_x = axis == "shots";
  for (auto& [name, members] : groups) {
    for (const std::string other : {"width", "shots"}) {
      if (other == axis || members.front().text("seed").empty() || values_along(records, other).size() < 2)
        continue;
      const double largest = *values_along(members, other).rbegin();
      members.erase(std::remove_if(members.begin(), members.end(),
                                   [&](const Record& r) { return r.number(other) != largest; }),
                    members.end());
      name += fmt::format(", {} {}", largest, label_of_axis(other));
    }
    std::map<double, std::vector<const Quantity*>> at;
    for (const Record& record : members) {
      if (record.find(quantity) != nullptr) at[record.number(axis)].push_back(record.find(quantity));
    }
    plot.series.push_back({name, {}});
    for (const auto& [x, quantities] : at) plot.series.back().points.push_back(mean_of(x, quantities));
  }
  return plot;
}

std::vector<report::Plot> plots_of(const Study& study, const std::vector<Record>& records) {
  if (records.empty()) return {};
  std::vector<std::string> swept;
  std::copy_if(axes.begin(), axes.end(), std::back_inserter(swept),
               [&](const char* axis) { return values_along(records, axis).size() > 1; });
  if (swept.empty() || records.front().text("seed").empty()) swept = {"width"};
  std::vector<report::Plot> plots;
  for (const PlotKind& kind : plot_kinds) {
    if (!study.plots.empty() &&
        std::find(study.plots.begin(), study.plots.end(), kind.name) == study.plots.end())
      continue;
    const bool family = ends_with(kind.quantity, "_");
    std::set<std::string> quantities;
    for (const Record& record : records) {
      for (const Quantity& quantity : record.numbers) {
        if (family ? starts_with(quantity.name, kind.quantity) : quantity.name == kind.quantity)
          quantities.insert(quantity.name);
      }
    }
    for (const std::string& quantity : quantities) {
      const std::string label =
          family ? "probability of " + joined(split(quantity.substr(quantity.find('_')), "_"), " ")
                 : kind.label;
      for (const std::string& axis : swept) {
        report::Plot& plot = plots.emplace_back(plot_along(records, axis, quantity, label));
        plot.log_y = kind.logarithmic;
        plot.file = fmt::format("{}/{}{}.svg", study.output, family ? quantity : kind.name,
                                axis == swept.front() ? "" : "_by_" + axis);
      }
    }
  }
  return plots;
}

/// A value and its interval share their last decimal, which the interval's width sets.
std::string cell_for(const Quantity& quantity) {
  const std::string& name = quantity.name;
  const double value = quantity.value;
  const std::optional<Interval>& interval = quantity.interval;
  if (name == "converged") return value != 0 ? "yes" : "no";
  if (name == "threads" && value == 0) return "auto";
  if (interval && interval->high - interval->low > 1e-6 && std::isfinite(interval->high - interval->low)) {
    const int decimals =
        std::clamp(1 - static_cast<int>(std::floor(std::log10(interval->high - interval->low))), 0, 7);
    return fmt::format("{1:.{0}f} [{2:.{0}f}, {3:.{0}f}]", decimals, value, interval->low, interval->high);
  }
  return value == std::floor(value) && std::abs(value) < 1e15
             ? fmt::format("{:.0f}", value + 0.0)
             : report::plain_number(value, starts_with(name, "seconds") || contains(name, "memory") ? 3 : 4);
}

std::string heading_for(const std::string& column) {
  static const std::map<std::string, std::string> known{{"width", "qubits"},
                                                        {"backend", "back end"},
                                                        {"distinct", "distinct strings"},
                                                        {"tracked", "tracked strings"},
                                                        {"seconds", "time (s)"},
                                                        {"seconds_per_iteration", "time per iteration (s)"},
                                                        {"peak_memory_mib", "peak memory (MiB)"},
                                                        {"speedup", "speed-up"}};
  return known.count(column) > 0
             ? known.at(column)
             : (starts_with(column, "observable ") ? column : joined(split(column, "_"), " "));
}

/// Settings that all points share are said once, above the table.
std::string results_table(const std::vector<Record>& records) {
  std::vector<std::string> columns{"data", "method", "backend", "seed"};
  for (const Record& record : records) {
    for (const Quantity& quantity : record.numbers) {
      if (std::find(columns.begin(), columns.end(), quantity.name) == columns.end())
        columns.push_back(quantity.name);
    }
  }
  std::vector<std::string> headings;
  std::vector<std::string> shared;
  std::vector<std::vector<std::string>> rows(records.size());
  for (const std::string& column : columns) {
    std::vector<std::string> cells(records.size());
    std::transform(records.begin(), records.end(), cells.begin(), [&](const Record& record) {
      const Quantity* quantity = record.find(column);
      return quantity != nullptr
                 ? cell_for(*quantity)
                 : (column == "backend" && record.text(column) == "none" ? "" : record.text(column));
    });
    std::set<std::string> distinct(cells.begin(), cells.end());
    distinct.erase("");
    const bool is_setting =
        std::set<std::string>{"data", "backend", "seed", "shots", "threads", "ranks"}.count(column) > 0;
    if (is_setting && distinct.size() < 2) {
      if (!distinct.empty()) shared.push_back(heading_for(column) + ": " + *distinct.begin());
      continue;
    }
    headings.push_back(heading_for(column));
    for (std::size_t k = 0; k < rows.size(); ++k) rows[k].push_back(cells[k]);
  }
  return (shared.empty() ? "" : report::paragraph("For all points, " + joined(shared, "; ") + '.')) +
         report::table(headings, rows);
}

std::string remarks_table(const std::vector<Record>& records, const std::string& title,
                          const std::string& field) {
  std::vector<std::vector<std::string>> rows;
  for (const Record& record : records) {
    if (record.text(field).empty()) continue;
    rows.push_back({record.text("method"), fmt::format("{}", record.number("width")),
                    fmt::format("{}", record.number("shots")), record.text(field)});
  }
  return rows.empty() ? ""
                      : report::heading(title) + report::table({"method", "qubits", "shots", field}, rows);
}

}  // namespace

std::vector<std::string> plot_names() {
  std::vector<std::string> names(plot_kinds.size());
  std::transform(plot_kinds.begin(), plot_kinds.end(), names.begin(),
                 [](const PlotKind& kind) { return kind.name; });
  return names;
}

void write_report(const Study& study, const std::vector<Record>& records, Diagnostics& warnings) {
  std::vector<Record> done;
  std::copy_if(records.begin(), records.end(), std::back_inserter(done),
               [](const Record& record) { return record.text("status") == "done"; });
  add_speedups(done);
  add_distances(done);
  std::string body = report::paragraph(fmt::format(
      "{} of {} points were run, on {} data. Bars and brackets, where shown, are 95 % bootstrap intervals.",
      done.size(), records.size(), study.points.front().simulated ? "simulated" : "supplied"));
  const auto warned = std::count_if(records.begin(), records.end(),
                                    [](const Record& record) { return !record.text("warnings").empty(); });
  if (warned > 0)
    body += report::warning_box(fmt::format(
        "kibu has doubts about {} of the points, which are listed under Warnings below.", warned));
  body += report::figures(plots_of(study, done), warnings);
  body += report::heading("Results") + results_table(done) +
          remarks_table(records, "Skipped points", "reason") + remarks_table(records, "Warnings", "warnings");
  body += report::heading("Config") + "<pre>";
  for (std::size_t at = 0, end = 0; (end = study.resolved_config.find('\n', at)) != std::string::npos;
       at = end + 1) {
    body += report::escaped(study.resolved_config.substr(at, end - at)) + '\n';
  }
  write_file(study.output + "/report.html", report::page(study.title, body + "</pre>\n"));
}

}  // namespace kibu::experiment
