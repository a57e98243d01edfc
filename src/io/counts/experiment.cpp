#include "io/counts/experiment.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "model/distributions.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

void check_values(const Text& file, const Stated& stated) {
  for (std::size_t k = 0; k < stated.values.size(); ++k) {
    const double value = stated.values[k];
    if (value >= 0 && value <= 1e18) continue;
    const bool keyed = !stated.written.keys.empty();
    file.fail(keyed ? stated.written.place(k) : "",
              fmt::format("the value of {} is {}, but counts and probabilities are finite and not negative",
                          keyed ? in_quotes(stated.written.keys[k]) : "an outcome", value));
  }
}

/// Whole numbers are counts; anything else tells nothing about the shots.
double shots_of(const std::vector<double>& values, double stated, double given) {
  const bool whole =
      std::all_of(values.begin(), values.end(), [](double value) { return value == std::floor(value); });
  const double total = total_of(values);
  if (whole && total > 1) return total;
  if (given > 0 || stated > 0) return given > 0 ? given : stated;
  return whole ? total : 0;
}

}  // namespace

Counts interpret(const Text& file, Stated stated, const ReadOptions& options, int width) {
  if (stated.order_is_fixed && options.bit_order && options.bit_order != stated.order) {
    file.fail("", fmt::format("its format has bit 0 on the {}; leave out --bit-order",
                              stated.order == BitOrder::left ? "left" : "right"));
  }
  check_values(file, stated);
  Counts counts;
  counts.source = file.name;
  counts.warnings = std::move(stated.warnings);
  counts.spelling.order = options.bit_order.value_or(stated.order.value_or(BitOrder::right));
  if (stated.strings.empty()) {
    const KeyHints hints{options.keys != "auto" ? options.keys : stated.base, counts.spelling.order,
                         stated.width > 0 ? stated.width : width, options.calibration};
    DecodedKeys decoded = decode_keys(file, stated.written, hints);
    stated.strings = std::move(decoded.strings);
    counts.spelling = decoded.spelling;
    counts.warnings.insert(counts.warnings.end(), decoded.warnings.begin(), decoded.warnings.end());
  } else if (counts.spelling.order != stated.order) {
    std::vector<int> reversed(stated.strings.width());
    std::iota(reversed.rbegin(), reversed.rend(), 0);
    stated.strings = cut_to(stated.strings, reversed);
  }
  const int found_width = stated.strings.width();
  if (width > 0 && width != found_width) {
    file.fail("", fmt::format("it has {} bits, but --width or --qubits gives {}", found_width, width));
  }
  const bool empty_register = std::count(stated.registers.begin(), stated.registers.end(), 0) > 0;
  if (stated.registers.size() > 1 && !empty_register &&
      std::accumulate(stated.registers.begin(), stated.registers.end(), 0LL) == found_width) {
    counts.spelling.registers = stated.registers;
  }
  if (static_cast<int>(stated.qubits.size()) == found_width) counts.qubits = std::move(stated.qubits);
  const bool single_shots = stated.values.empty();
  if (single_shots) stated.values.assign(stated.strings.size(), 1);
  std::vector<std::size_t> places;
  counts.outcomes = merged({std::move(stated.strings), std::move(stated.values)}, &places);
  if (single_shots) counts.sequence.assign(places.begin(), places.end());
  counts.shots = shots_of(counts.outcomes.values, stated.shots, options.shots);
  return counts;
}

Stated stated_in(const Json& object) {
  Stated stated;
  const std::vector<Json::Member> members = object.members();
  stated.written.keys.reserve(members.size());
  stated.values.reserve(members.size());
  for (const auto& [key, value] : members) {
    if (!value.is_number() && !value.is_string())
      value.fail("expected a count or a probability, found " + value.describe());
    stated.written.keys.push_back(key);
    stated.values.push_back(value.number());
  }
  stated.written.place = [object](std::size_t k) {
    const std::string place = object.place();
    return fmt::format("{}{}entry {}", place, place.empty() ? "" : ", ", k + 1);
  };
  return stated;
}

Stated shots_in(const Json& list) {
  Stated stated;
  for (const Json& item : list.items()) stated.written.keys.push_back(item.text());
  stated.written.place = [list](std::size_t k) { return fmt::format("{}[{}]", list.place(), k); };
  return stated;
}

Stated rows_in(const Json& list, const Text& file) {
  const std::vector<Json> rows = list.items();
  if (rows.empty()) list.fail("there are no shots in it");
  const std::size_t width = rows.front().size();
  check_width(file, "", width);
  Stated stated;
  stated.order = BitOrder::left;
  stated.strings = BitStrings(static_cast<int>(width));
  for (const Json& row : rows) {
    const std::vector<Json> bits = row.items();
    if (bits.size() != width)
      row.fail(fmt::format("this shot has {} bits, but the first has {}", bits.size(), width));
    const std::size_t index = stated.strings.append_zeros();
    for (std::size_t k = 0; k < width; ++k) {
      const double bit = bits[k].number();
      if (bit != 0 && bit != 1) bits[k].fail("expected 0 or 1, found " + bits[k].describe());
      if (bit == 1) stated.strings.flip(index, static_cast<int>(k));
    }
  }
  return stated;
}

}  // namespace kibu::io
