// Azure Quantum's histograms, whose outcomes are printed lists of bits with bit 0 first.

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

/// Version 1 has a flat list of outcomes and probabilities in turn, and version 2 a list of records.
Stated read_histogram(const Json& histogram) {
  Stated stated;
  const std::vector<Json> items = histogram.items();
  const std::size_t step = items.front().is_string() ? 2 : 1;
  if (items.size() % step != 0) histogram.fail("expected an outcome and its probability in turn");
  for (std::size_t k = 0; k < items.size(); k += step) {
    stated.written.keys.push_back((step == 2 ? items[k] : items[k].at("Display")).text());
    stated.values.push_back((step == 2 ? items[k + 1] : items[k].at("Count")).number());
  }
  stated.written.place = [histogram, step](std::size_t k) { return histogram.items()[k * step].place(); };
  stated.fix_order(BitOrder::left);
  stated.base = "binary";
  for (const std::string& group : split(stated.written.keys.front(), "()[]")) {
    if (const std::size_t bits = split(group, ", ").size(); bits > 0)
      stated.registers.push_back(static_cast<int>(bits));
  }
  return stated;
}

}  // namespace

bool find_azure_result(const Json& node, Findings& found) {
  const std::optional<Json> first = node.first_item("Histogram");
  if (!first || !(first->find("Display") ||
                  (first->is_string() && looks_like_key(first->text()) && contains(first->text(), "["))))
    return false;
  found.add("azure", [node] { return read_histogram(node.at("Histogram")); });
  return true;
}

}  // namespace kibu::io
