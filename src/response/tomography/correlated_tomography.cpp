#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "kibu/error.hpp"
#include "response/links/links.hpp"
#include "response/tomography/link_search.hpp"

namespace kibu {
namespace {

/// Learns without every fourth string, and scores those.
std::string describe_prediction(const std::vector<Preparation>& preparations, int neighbours) {
  if (preparations.size() < 8) return "There are too few prepared strings to leave some out as a test.\n";
  std::array<std::vector<const Preparation*>, 2> parts;
  for (std::size_t k = 0; k < preparations.size(); ++k) parts[k % 4 == 0 ? 1 : 0].push_back(&preparations[k]);
  const ErrorPatterns training(parts[0]);
  const ErrorPatterns left_out(parts[1]);
  return fmt::format(
      "Learnt without {} of the {} prepared strings, links predict a shot of those with a log-likelihood of "
      "{:.4f}, against {:.4f} for separate qubits.\n",
      parts[1].size(), preparations.size(),
      log_likelihood_of(find_links(training, neighbours).links, left_out),
      log_likelihood_of(find_links(training, 0).links, left_out));
}

/// Bits that are always prepared alike, or always unlike, hide each other's effect.
void warn_of_twins(const std::vector<Preparation>& preparations, const std::vector<int>& qubits,
                   Diagnostics& warnings) {
  std::map<std::vector<bool>, int> first_with;
  std::vector<std::pair<int, int>> twins;
  for (int bit = 0; bit < static_cast<int>(qubits.size()); ++bit) {
    std::vector<bool> column;
    column.reserve(preparations.size());
    for (const Preparation& each : preparations)
      column.push_back(each.prepared.bit(0, bit) != preparations.front().prepared.bit(0, bit));
    if (const auto [known, is_new] = first_with.emplace(column, bit); !is_new)
      twins.emplace_back(known->second, bit);
  }
  if (twins.empty()) return;
  const std::vector<int> pair{qubits[twins[0].first], qubits[twins[0].second]};
  warnings
      .emplace_back(
          "qubits_prepared_alike",
          fmt::format(
              "the prepared strings cannot tell the effects of qubits {} and {} apart{}, since one's value "
              "always gives the other's; `kibu calibrate --states --correlated` lists strings that can",
              pair[0], pair[1],
              twins.size() > 1 ? fmt::format(" (nor those of {} more)", twins.size() - 1) : ""))
      .on_qubits(pair);
}

}  // namespace

CorrelatedCalibration calibrate_correlated(const std::vector<Preparation>& preparations, int neighbours,
                                           const std::vector<int>& qubits) {
  if (neighbours < 1 || neighbours > max_neighbours)
    throw InputError("bad_option", fmt::format("`--neighbours` is {}, but must be from 1 to {}", neighbours,
                                               max_neighbours));
  CorrelatedCalibration learnt{calibrate(preparations, {}, qubits), "", {}};
  const std::vector<int>& names = learnt.calibration.qubits;
  std::vector<const Preparation*> all;
  for (const Preparation& preparation : preparations) {
    if (preparation.counts.shots == 0)
      throw InputError("bad_counts",
                       preparation.counts.source +
                           ": it holds probabilities, but telling links from chance needs `--shots`");
    all.push_back(&preparation);
  }
  FoundLinks found = find_links(ErrorPatterns(all), neighbours);
  int count = 0;
  for (LinkedReadout& link : found.links) {
    if (link.neighbours() == 0) continue;
    count += link.neighbours();
    link.qubit = names[link.qubit];
    for (std::vector<int>* list : {&link.prepared, &link.misread}) {
      for (int& bit : *list) bit = names[bit];
    }
    learnt.calibration.links.push_back(std::move(link));
  }
  learnt.summary = count == 0 ? "No errors are linked beyond chance.\n"
                              : fmt::format("{} link{}. The strongest:\n{}{}", count, count > 1 ? "s" : "",
                                            describe_links(learnt.calibration.links, 10),
                                            describe_prediction(preparations, neighbours));
  warn_of_twins(preparations, names, learnt.warnings);
  if (found.confusions.empty()) return learnt;
  const Confusion& first = found.confusions.front();
  learnt.warnings
      .emplace_back("link_ambiguous",
                    fmt::format("the prepared strings cannot tell whether qubit {} depends on qubit {} or on "
                                "qubit {}{}; more strings would settle it",
                                names[first.bit], names[first.chosen], names[first.rival],
                                found.confusions.size() > 1 ? fmt::format(", and likewise for {} more links",
                                                                          found.confusions.size() - 1)
                                                            : ""))
      .on_qubits({names[first.bit], names[first.chosen], names[first.rival]});
  return learnt;
}

}  // namespace kibu
