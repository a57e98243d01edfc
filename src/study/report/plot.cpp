#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "core/platform/process.hpp"
#include "core/text/text.hpp"
#include "kibu/io.hpp"
#include "study/report/html.hpp"

namespace kibu::report {
namespace {

/// Okabe and Ito's colours, which stay distinct under colour blindness. Markers and dashes differ as well.
constexpr std::array<const char*, 7> colours{"#666666", "#E69F00", "#0072B2", "#009E73",
                                             "#D55E00", "#CC79A7", "#56B4E9"};
constexpr std::array<int, 8> markers{6, 9, 7, 4, 13, 10, 2, 1};

/// No user's text reaches gnuplot. It lays out stand-ins of the same length, which are replaced in its
/// output.
class Labels {
 public:
  std::string stand_in(const std::string& text) {
    texts_.push_back(text);
    std::string token = fmt::format("~{}~", texts_.size());
    token.resize(std::clamp<std::size_t>(text.size(), token.size(), 60), '~');
    tokens_.push_back(token);
    return '\'' + token + '\'';
  }

  std::string restore(const std::string& svg) const {
    std::string result;
    for (std::size_t at = 0; at < svg.size();) {
      const auto token = svg[at] != '~'
                             ? tokens_.end()
                             : std::find_if(tokens_.begin(), tokens_.end(), [&](const std::string& t) {
                                 return svg.compare(at, t.size(), t) == 0;
                               });
      result += token == tokens_.end() ? svg.substr(at, 1) : escaped(texts_[token - tokens_.begin()]);
      at += token == tokens_.end() ? 1 : token->size();
    }
    return result;
  }

 private:
  std::vector<std::string> texts_;
  std::vector<std::string> tokens_;
};

std::string data_of(const Series& series, const Plot& plot) {
  std::string rows;
  for (const auto& [x, y, interval] : series.points) {
    if (!std::isfinite(y) || (plot.log_y && y <= 0)) continue;
    const Interval bar = interval.value_or(Interval{y, y});
    rows += fmt::format("{} {} {} {}\n", x, y, plot.log_y && bar.low <= 0 ? y : bar.low, bar.high);
  }
  return rows;
}

/// Ticks at the x values themselves where they are few, so that there is no tick at 1.5 threads.
std::string x_ticks(const Plot& plot, Labels& labels) {
  std::vector<std::string> ticks;
  for (const std::string& category : plot.categories)
    ticks.push_back(fmt::format("{} {}", labels.stand_in(category), ticks.size()));
  if (!ticks.empty())
    return fmt::format("set xtics rotate by 35 right font 'monospace,13' ({})\nset xrange [-0.7:{}]\n",
                       joined(ticks, ","), static_cast<double>(ticks.size()) - 0.3);
  for (const Series& series : plot.series) {
    for (const Point& point : series.points) {
      const std::string tick = fmt::format("'{0}' {0}", point.x);
      if (ticks.size() < 8 && std::find(ticks.begin(), ticks.end(), tick) == ticks.end())
        ticks.push_back(tick);
    }
  }
  return ticks.size() < 8 ? fmt::format("set xtics ({})\n", joined(ticks, ",")) : "";
}

/// A logarithmic axis ends at round numbers next to the data, and has ticks at 1, 2 and 5 where the decades
/// are few.
std::string log_y_axis(const Plot& plot) {
  double low = HUGE_VAL;
  double high = 0;
  for (const Series& series : plot.series) {
    for (const auto& [x, y, interval] : series.points) {
      if (!std::isfinite(y) || y <= 0) continue;
      low = std::min(low, interval && interval->low > y / 10 ? std::min(interval->low, y) : y);
      high = std::max(high, interval && std::isfinite(interval->high) ? std::max(interval->high, y) : y);
    }
  }
  const double decades = std::log10(high / low);
  const std::vector<int> digits =
      decades < 1 ? std::vector{1, 2, 3, 4, 6, 8} : (decades < 3 ? std::vector{1, 2, 5} : std::vector{1});
  const int step = 1 + static_cast<int>(std::min(decades, 600.0)) / 10;
  std::vector<std::pair<double, std::string>> ticks;
  for (auto power = static_cast<int>(std::floor(std::log10(low)));
       ticks.size() < 2 || ticks.back().first < high * (1 - 1e-9); power += step) {
    for (const int digit : digits) {
      const double tick = digit * std::pow(10.0, power);
      if (tick <= low * (1 + 1e-9)) ticks.clear();
      if (ticks.size() < 2 || ticks.back().first < high * (1 - 1e-9))
        ticks.emplace_back(tick, fmt::format("'{}' {}", plain_number(tick, 1), tick));
    }
  }
  std::vector<std::string> listed(ticks.size());
  std::transform(ticks.begin(), ticks.end(), listed.begin(), [](const auto& tick) { return tick.second; });
  return fmt::format("set logscale y\nset ytics ({})\nset yrange [{}:{}]\n", joined(listed, ","),
                     ticks.front().first / 1.05, ticks.back().first * 1.05);
}

/// Left to itself, gnuplot may add an empty decade.
std::string log_x_axis(const Plot& plot) {
  double least = HUGE_VAL;
  double most = 0;
  for (const Series& series : plot.series) {
    for (const Point& point : series.points) {
      if (point.x > 0) least = std::min(least, point.x);
      most = std::max(most, point.x);
    }
  }
  if (most <= 0) return "";
  const double margin = std::pow(std::max(most / least, 2.0), 0.03);
  return fmt::format("set logscale x\nset xrange [{}:{}]\n", least / margin, most * margin);
}

/// The plot as SVG, drawn by gnuplot; nothing if it has no point to show. Throws MachineError if gnuplot
/// fails.
std::optional<std::string> draw(const Plot& plot) {
  Labels labels;
  std::string script;
  std::vector<std::string> layers;
  const double bar_width = 0.8 / static_cast<double>(plot.series.size());
  for (std::size_t k = 0; k < plot.series.size(); ++k) {
    const std::string data = data_of(plot.series[k], plot);
    if (data.empty()) continue;
    script += fmt::format("$d{} << END\n{}END\n", k, data);
    const bool bars = !plot.categories.empty();
    const std::string x = fmt::format("($1+{})", bars ? (static_cast<double>(k) + 0.5) * bar_width - 0.4 : 0);
    const std::string colour =
        colours[(plot.series.size() <= 2 ? 2 * k + 4 - 2 * plot.series.size() : k) % colours.size()];
    const std::string marks = plot.series[k].points.size() > 200 && plot.joined
                                  ? "lines"
                                  : (plot.joined ? "linespoints" : "points");
    layers.push_back(fmt::format(
        "$d{} using {}:2 with {} lc rgb '{}' title {}", k, x,
        bars ? "boxes"
             : fmt::format("{} lw 2 dt {}{}", marks, k < 3 ? 1 : k % 3 + 2,
                           marks == "lines" ? "" : fmt::format(" ps 0.7 pt {}", markers[k % markers.size()])),
        colour, labels.stand_in(plot.series[k].label)));
    if (!plot.series[k].points.front().interval) continue;
    layers.push_back(fmt::format("$d{} using {}:3:(0):($4-$3) with vectors nohead lw 1.2 lc rgb '{}' notitle",
                                 k, x, bars ? "#000000" : colour));
  }
  if (layers.empty()) return std::nullopt;
  script += fmt::format(
      "set terminal svg size {} dynamic noenhanced font 'sans-serif,13' background '#ffffff'\n"
      "set title {} font ',15'\nset xlabel {} offset 0,0.6\nset ylabel {}\nset key below center Left reverse "
      "samplen 2.5\n"
      "set grid lc rgb '#cccccc'\nset border 3\nset tics nomirror\nset style fill "
      "solid noborder\nset "
      "boxwidth {}\n",
      plot.categories.empty() ? "760,460" : "1520,560", labels.stand_in(plot.title),
      labels.stand_in(plot.x_label), labels.stand_in(plot.y_label), bar_width);
  script += x_ticks(plot, labels);
  if (plot.log_x) script += log_x_axis(plot);
  if (plot.log_y) script += log_y_axis(plot);
  if (plot.categories.empty() && !plot.log_x)
    script += "set autoscale xfix\nset offsets graph 0.02, graph 0.02\n";
  if (!plot.categories.empty()) script += "set yrange [*<0:*]\n";
  script += "plot " + joined(layers, ", ") + '\n';

  const platform::Finished drawn = platform::run_program({"gnuplot", "--default-settings"}, script);
  if (drawn.status == 127)
    throw MachineError("gnuplot is not installed, so there are no plots; Debian's package is gnuplot-nox");
  if (drawn.status != 0 || !contains(drawn.output, "</svg>"))
    throw MachineError("gnuplot could not draw a plot: " + in_quotes(trimmed(drawn.errors)));
  return labels.restore(drawn.output);
}

/// The SVG as an image inside the page, where its identifiers cannot clash with another's. Bars get a row to
/// themselves.
std::string figure(const std::string& svg, const Plot& plot) {
  std::string address = "data:image/svg+xml,";
  for (const char c : svg) {
    const bool plain = c >= ' ' && c < 127 && !contains("%#&<>\"", {&c, 1});
    address += plain ? std::string(1, c) : fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  return fmt::format("<img{} alt=\"{}\" src=\"{}\">\n", plot.categories.empty() ? "" : " class=\"wide\"",
                     escaped(plot.title), address);
}

}  // namespace

std::string figures(const std::vector<Plot>& plots, Diagnostics& warnings) {
  std::string failure;
  std::string images;
  try {
    for (const Plot& plot : plots) {
      const std::optional<std::string> svg = draw(plot);
      if (svg && !plot.file.empty()) write_file(plot.file, *svg);
      if (svg) images += figure(*svg, plot);
    }
  } catch (const MachineError& error) {
    failure = warning_box(warnings.emplace_back("no_plots", error.diagnostic().text).message());
  }
  return failure + "<div class=\"plots\">\n" + images + "</div>\n";
}

}  // namespace kibu::report
