#include "study/report/html.hpp"

#include <array>
#include <cmath>

#include <fmt/format.h>

#include "core/platform/host.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/input.hpp"
#include "kibu/backends.hpp"
#include "kibu/version.hpp"

namespace kibu::report {
namespace {

constexpr const char* style = R"(
body { font: 16px/1.5 system-ui, sans-serif; max-width: 1600px; margin: 2em auto; padding: 0 1.5em; color: #222; background: #fff }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(max(min(28em, 100%), 34%), 1fr)); gap: 1em }
.plots img { width: 100%; max-height: 85vh }
.plots .wide { grid-column: 1 / -1 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1em 1em }
dt { font-weight: bold }
dd { margin: 0 }
.warning { padding: .6em 1em; background: #fff4e0; border-left: .4em solid #d55e00; overflow-wrap: anywhere }
.bits { font-family: monospace; white-space: normal; word-break: break-all }
.table { overflow: auto; max-height: 36em; margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: left; border-bottom: 1px solid #ddd; white-space: nowrap }
th { position: sticky; top: 0; background: #f3f3f3 }
.prose { white-space: normal; min-width: 24em }
@media print { .table { overflow: visible; max-height: none } table { font-size: 8px } }
)";

std::string row_of(const std::vector<std::string>& cells, const char* tag) {
  std::string html = "<tr>";
  for (const std::string& cell : cells) {
    const bool is_string = cell.size() > 1 && consists_of(cell, "01 ") && &cell == &cells.back();
    const char* kind = is_string ? " class=\"bits\"" : (cell.size() > 60 ? " class=\"prose\"" : "");
    html += fmt::format("<{0}{1}>{2}</{0}>", tag, kind, escaped(cell));
  }
  return html + "</tr>\n";
}

std::string machine_table() {
  std::vector<std::vector<std::string>> rows{{"kibu", KIBU_VERSION},
                                             {"free memory", describe_bytes(platform::available_memory())}};
  for (const BackendStatus& status : list_backends()) {
    if (!status.problem.empty()) continue;
    rows.push_back({status.name, fmt::format("{}; Kokkos {} for {}", joined(status.devices, "; "),
                                             status.kokkos_version, status.target)});
  }
  return table({"part", "version or hardware"}, rows);
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string html;
  for (const char c : io::as_utf8(printable(text))) {
    html += contains("&<>\"'", {&c, 1}) ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return html;
}

std::string heading(std::string_view text) { return "<h2>" + escaped(text) + "</h2>\n"; }

std::string paragraph(std::string_view text) { return "<p>" + escaped(text) + "</p>\n"; }

std::string warning_box(std::string_view text) {
  return "<p class=\"warning\"><strong>Warning:</strong> " + escaped(text) + "</p>\n";
}

std::string labelled_lines(const std::vector<LabelledLine>& lines) {
  std::string html = "<dl>\n";
  for (const auto& [label, text] : lines)
    html += fmt::format("<dt>{}</dt><dd>{}</dd>\n", escaped(label), escaped(text));
  return html + "</dl>\n";
}

std::string table(const std::vector<std::string>& columns,
                  const std::vector<std::vector<std::string>>& rows) {
  std::string html = "<div class=\"table\"><table>\n" + row_of(columns, "th");
  for (const std::vector<std::string>& row : rows) html += row_of(row, "td");
  return html + "</table></div>\n";
}

std::string page(std::string_view title, const std::string& body) {
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" "
      "content=\"width=device-width\">\n"
      "<title>{0}</title>\n<style>{1}</style>\n</head>\n<body>\n<h1>{0}</h1>\n{2}{3}{4}</body>\n</html>\n",
      escaped(title), style, body, heading("Hardware and versions"), machine_table());
}

std::string plain_number(double value, int digits) {
  if (value == 0 || !std::isfinite(value)) return fmt::format("{}", value + 0.0);
  const std::string scientific = fmt::format("{:.{}e}", value, digits - 1);
  const int power = std::stoi(scientific.substr(scientific.find('e') + 1));
  if (power >= -4 && power < 9) return fmt::format("{:.{}f}", value, std::max(digits - 1 - power, 0));
  constexpr std::array<const char*, 10> raised{"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
  const std::string mantissa = scientific.substr(0, scientific.find('e'));
  std::string text = mantissa == "1" ? "10" : mantissa + " × 10";
  for (const char digit : std::to_string(power)) text += digit == '-' ? "⁻" : raised[digit - '0'];
  return text;
}

}  // namespace kibu::report
