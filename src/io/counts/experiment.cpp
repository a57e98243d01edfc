#include "io/counts/experiment.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numeric>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"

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

/// Nothing unless all have one stem and differ.
std::vector<Label> numbered_labels(const std::vector<std::string>& names) {
  std::vector<Label> labels;
  std::set<std::vector<int>> seen;
  for (const std::string& name : names) {
    const std::optional<Label> label = label_in(name);
    if (!label || !seen.insert(label->numbers).second ||
        (!labels.empty() && label->stem != labels.front().stem))
      return {};
    labels.push_back(*label);
  }
  return labels;
}

/// Labels from 0 up are the numbers of the bits. Other qubits' numbers are the mapping, and the rest sort.
void follow_labels(const std::vector<Label>& labels, const ReadOptions& options, Stated& stated) {
  std::vector<int> order(labels.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int a, int b) { return labels[a].numbers < labels[b].numbers; });
  const int lowest = labels[order.front()].numbers.front();
  const bool from_zero =
      lowest == 0 && labels[order.back()].numbers.front() + 1LL == static_cast<long long>(labels.size());
  if (!from_zero && lowest >= 0 &&
      std::all_of(labels.begin(), labels.end(), std::mem_fn(&Label::names_a_qubit))) {
    if (!stated.qubits.empty()) return;
    for (const Label& label : labels) stated.qubits.push_back(label.numbers.front());
    stated.qubits_from = "its labels";
    return;
  }
  if (std::is_sorted(order.begin(), order.end())) return;
  stated.strings = cut_to(stated.strings, order);
  stated.registers.clear();
  if (stated.qubits.size() == order.size()) {
    const std::vector<int> as_written = stated.qubits;
    for (std::size_t bit = 0; bit < order.size(); ++bit) stated.qubits[bit] = as_written[order[bit]];
  }
  if (options.has_mapping)
    stated.warnings.emplace_back("bits_sorted",
                                 "its bits " + listed(stated.labels) +
                                     " were sorted by their labels, and `--qubits` follows the sorted order");
  const std::vector<std::string> names = stated.labels;
  for (std::size_t bit = 0; bit < order.size(); ++bit) stated.labels[bit] = names[order[bit]];
}

/// Gives the strings, with bit 0 where the file or the flag says.
void decode_strings(const Text& file, const ReadOptions& options, int width, Stated& stated, Counts& counts) {
  if (stated.labels_need_an_order && options.bit_order != BitOrder::left) stated.labels.clear();
  const std::vector<Label> labels = numbered_labels(stated.labels);
  if (stated.strings.empty()) {
    const KeyHints hints{options.keys != "auto" ? options.keys : stated.base, counts.spelling.order,
                         stated.width > 0 ? stated.width : width, options.calibration};
    DecodedKeys decoded = decode_keys(file, stated.written, hints);
    stated.strings = std::move(decoded.strings);
    counts.spelling = decoded.spelling;
    counts.warnings = std::move(decoded.warnings);
  } else if (counts.spelling.order != stated.order && labels.empty()) {
    stated.strings = mirrored(stated.strings);
  }
  if (static_cast<int>(labels.size()) == stated.strings.width()) follow_labels(labels, options, stated);
}

void take_mapping(Stated& stated, Counts& counts) {
  if (static_cast<int>(stated.qubits.size()) == stated.strings.width()) {
    counts.qubits = std::move(stated.qubits);
    counts.qubits_from = std::move(stated.qubits_from);
    counts.qubits_doubt = std::move(stated.qubits_doubt);
  } else if (!stated.qubits.empty()) {
    stated.warnings
        .emplace_back(
            "mapping_left_out",
            fmt::format(
                "{} lists {} qubits for {} bits, so it is no mapping and was left out; `--qubits` gives one",
                stated.qubits_from, stated.qubits.size(), stated.strings.width()))
        .on_qubits(stated.qubits);
  }
}

void take_twirling(Stated& stated, const ReadOptions& options, Counts& counts) {
  const auto& [randomisations, of_measurements] = stated.twirling;
  if (!of_measurements.value_or(randomisations > 0)) return;
  counts.flip_shares.assign(counts.width(), 0.5);
  if (static_cast<std::size_t>(randomisations) <= counts.sequence.size())
    counts.randomisations = randomisations;
  if (of_measurements || options.is_twirled) return;
  stated.warnings
      .emplace_back("assumed_twirled",
                    "its metadata have randomisations, so its measurements were taken to be twirled; "
                    "`--twirled` confirms "
                    "that, and if only the gates were, give the data without the metadata")
      .with("randomisations", randomisations);
}

// The fields that stand beside a table of counts or a list of shots in JSON.

std::optional<Json::Member> member_among(const Json& object, Words keys) {
  for (const std::string_view key : keys) {
    if (const std::optional<Json> found = object.find(key)) return Json::Member{key, *found};
  }
  return std::nullopt;
}

/// Bare numbers get the stem, and pytket's ["c", [0]] is joined.
std::vector<std::string> labels_in(const Json& list, const std::string& stem) {
  std::vector<std::string> labels;
  for (const Json& item : list.items_along({})) {
    if (item.is_array()) {
      labels.push_back(joined(labels_in(item, ""), " "));
    } else {
      labels.push_back(item.is_string() ? std::string(item.text()) : stem + item.describe());
    }
  }
  return labels;
}

/// A list, or mthree's object from each bit to its qubit.
void read_mapping(const Json::Member& mapping, Stated& stated) {
  const auto& [name, qubits] = mapping;
  if (qubits.size() == 0) return;
  stated.qubits_from = in_quotes(name);
  if (qubits.is_array() && qubits.items().front().is_number()) {
    stated.qubits = qubits.indices();
  } else if (qubits.is_array()) {
    stated.labels = labels_in(qubits, "q");
  } else {
    stated.warnings.emplace_back(
        "mapping_left_out",
        in_quotes(name) + " is no list, so it was left out; `--qubits` gives the mapping");
  }
}

}  // namespace

bool is_any_of(std::string_view name, Words names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

bool has_word(std::string_view name, Words words) {
  std::string word;
  bool after_lower_case = false;
  for (const char letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    if (std::isalpha(code) == 0 || (after_lower_case && std::isupper(code) != 0)) {
      if (is_any_of(word, words)) return true;
      word.clear();
    }
    if (std::isalpha(code) != 0) word += static_cast<char>(std::tolower(code));
    after_lower_case = std::islower(code) != 0;
  }
  return is_any_of(word, words);
}

bool names_the_unmeasured(std::string_view name) {
  return has_word(name, {"ideal", "exact", "expected", "theory", "theoretical", "target", "noiseless",
                         "reference", "true", "truth", "analytic", "predicted", "prepared", "mitigated",
                         "corrected", "unfolded"}) &&
         !has_word(name, {"non", "not", "no", "un"});
}

bool names_shots(std::string_view name) {
  return is_any_of(name, {"shots", "memory", "samples", "measurements", "bitstrings"});
}

bool Label::names_a_qubit() const {
  return numbers.size() == 1 && (stem.empty() || contains(stem, "qubit") ||
                                 is_any_of(stem, {"q", "qb", "wire"}) || ends_with(stem, "q"));
}

std::optional<Label> label_in(std::string_view name) {
  constexpr std::string_view digits = "0123456789";
  Label label;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t begin = std::min(name.find_first_of(digits, at), name.size());
    label.stem += folded(name.substr(at, begin - at));
    at = std::min(name.find_first_not_of(digits, begin), name.size());
    if (at == begin) continue;
    const std::optional<int> number = parse_index(name.substr(begin, at - begin));
    if (!number) return std::nullopt;
    label.numbers.push_back(begin > 1 && name.substr(begin - 2, 2) == "(-" ? -*number : *number);
  }
  return label.numbers.empty() ? std::nullopt : std::optional(label);
}

std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t most = 24;
  std::vector<std::string> shown;
  for (std::size_t k = 0; k < std::min(names.size(), most); ++k) shown.push_back(in_quotes(names[k]));
  return joined(shown, ", ") + (names.size() > most ? fmt::format(" and {} more", names.size() - most) : "");
}

Counts interpret(const Text& file, Stated stated, const ReadOptions& options, int width) {
  if (stated.order_is_fixed && options.bit_order && options.bit_order != stated.order) {
    file.fail("", fmt::format("its format has bit 0 on the {}; leave out `--bit-order`",
                              stated.order == BitOrder::left ? "left" : "right"));
  }
  check_values(file, stated);
  Counts counts;
  counts.source = file.name;
  counts.spelling.order =
      options.bit_order.value_or(stated.order.value_or(usual_order(stated.written, BitOrder::right)));
  decode_strings(file, options, width, stated, counts);
  const int found_width = stated.strings.width();
  if (width > 0 && width != found_width) {
    file.fail("", fmt::format("it has {} bits, but `--width` or `--qubits` gives {}", found_width, width));
  }
  const bool empty_register = std::count(stated.registers.begin(), stated.registers.end(), 0) > 0;
  if (stated.registers.size() > 1 && !empty_register &&
      std::accumulate(stated.registers.begin(), stated.registers.end(), 0LL) == found_width) {
    counts.spelling.registers = stated.registers;
  }
  take_mapping(stated, counts);
  if (counts.spelling.order == stated.order && static_cast<int>(stated.labels.size()) == found_width)
    counts.labels = stated.labels;
  counts.flip_shares = std::move(stated.flip_shares);
  counts.circuit_flips = std::move(stated.circuit_flips);
  counts.misloaded = std::move(stated.misloaded);
  const bool single_shots = stated.values.empty();
  if (single_shots) stated.values.assign(stated.strings.size(), 1);
  std::vector<std::size_t> places;
  counts.outcomes = merged({std::move(stated.strings), std::move(stated.values)}, &places);
  if (single_shots) counts.sequence.assign(places.begin(), places.end());
  counts.shots = shots_of(counts.outcomes.values, stated.shots, options.shots);
  take_twirling(stated, options, counts);
  if (stated.lists_each_once && !single_shots && counts.outcomes.size() < places.size())
    stated.warnings.emplace_back(
        "repeated_strings",
        "some strings are listed more than once, and were added up; a column named \"experiment\" keeps "
        "experiments apart");
  if (!stated.order_doubt.empty() && !options.bit_order && found_width > 1) {
    stated.warnings.emplace_back(
        "assumed_bit_order",
        fmt::format("{}; bit 0 was taken to be on the {}, and `--bit-order` settles it", stated.order_doubt,
                    counts.spelling.order == BitOrder::left ? "left" : "right"));
  }
  for (const Diagnostic& warning : stated.warnings) counts.warnings.push_back(warning.amid(file.name + ": "));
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

bool are_same_shares(const std::vector<double>& one, const std::vector<double>& other) {
  return std::equal(one.begin(), one.end(), other.begin(),
                    [](double a, double b) { return std::abs(a - b) < 6e-4; });
}

std::string not_a_bit(double value, const std::string& shown) {
  std::string message = "expected 0 or 1, found " + shown;
  if (value == 2)
    return message + "; kibu corrects two levels, not three, so drop the leaked shots or count them as 1";
  if (value == -1) return message + "; turn spins of 1 and -1 into bits with (1 - s) / 2";
  return value != std::floor(value) ? message + "; if these are IQ points, classify them into 0 and 1 first"
                                    : message;
}

Stated joined_registers(const std::vector<BitStrings>& registers, BitOrder order, const Text& file) {
  Stated stated;
  stated.fix_order(order);
  std::size_t width = 0;
  for (const BitStrings& each : registers) {
    if (each.size() != registers.front().size())
      file.fail("", "its registers have different numbers of shots");
    stated.registers.insert(order == BitOrder::left ? stated.registers.end() : stated.registers.begin(),
                            each.width());
    width += each.width();
  }
  check_width(file, "", width);
  stated.strings = registers.size() == 1 ? registers.front()
                                         : BitStrings(static_cast<int>(width), registers.front().size());
  for (std::size_t shot = 0; registers.size() > 1 && shot < stated.strings.size(); ++shot) {
    std::size_t offset = 0;
    for (const BitStrings& each : registers) {
      for (std::size_t word = 0; word < each.stride(); ++word) {
        std::uint64_t* target = stated.strings.words(shot) + offset / 64 + word;
        const std::uint64_t spill = offset % 64 == 0 ? 0 : each.words(shot)[word] >> (64 - offset % 64);
        target[0] |= each.words(shot)[word] << (offset % 64);
        if (spill != 0) target[1] |= spill;
      }
      offset += each.width();
    }
  }
  return stated;
}

Stated rows_in(const Json& list) {
  if (list.size() == 0) list.fail("there are no shots in it");
  return rows_in(list.items());
}

Stated rows_in(const std::vector<Json>& rows) {
  const std::size_t width = rows.front().size();
  check_width(rows.front().file(), "", width);
  Stated stated;
  stated.order = BitOrder::left;
  stated.strings = BitStrings(static_cast<int>(width));
  for (const Json& row : rows) {
    const std::vector<Json> bits = row.items();
    if (bits.size() != width)
      row.fail(fmt::format("this shot has {} bits, but the first has {}", bits.size(), width));
    const std::size_t index = stated.strings.append_zeros();
    for (std::size_t k = 0; k < width; ++k) {
      const double bit = bits[k].is_array() ? 0.5 : bits[k].number();
      if (bit != 0 && bit != 1) bits[k].fail(not_a_bit(bit, bits[k].describe()));
      if (bit == 1) stated.strings.flip(index, static_cast<int>(k));
    }
  }
  return stated;
}

void read_neighbours(const Json& parent, Stated& stated) {
  const auto width = member_among(parent, {"num_bits", "memory_slots", "num_clbits", "width"});
  if (width && width->value.is_number()) stated.width = width->value.index();
  if (const auto shots = parent.find("shots"); shots && shots->is_number() && shots->number() > 0)
    stated.shots = shots->number();
  if (const auto order = parent.find("bit_order")) {
    if (!stated.strings.empty() && stated.order != order->bit_order())
      stated.strings = mirrored(stated.strings);
    stated.fix_order(order->bit_order());
    stated.order_doubt.clear();
  } else if (const auto hint = member_among(parent, {"endianness", "endian", "little_endian", "big_endian",
                                                     "bit_ordering", "reverse_bits"})) {
    stated.order_doubt =
        fmt::format("it has the field {}, whose meaning differs among tools", in_quotes(hint->key));
  }
  if (const auto keys = parent.find("measurement_keys"); keys && !stated.order_is_fixed) {  // IQM
    stated.fix_order(BitOrder::left);
    if (keys->size() > 1) stated.labels = labels_in(*keys, "");
  }
  if (const auto qubits = parent.find("qubit_indices"); qubits && parent.find("nqubits")) {  // Mitiq
    if (!stated.order_is_fixed) stated.fix_order(BitOrder::left);
    read_mapping({"qubit_indices", *qubits}, stated);
  }
  if (const auto mapping =
          member_among(parent, {"physical_qubits", "qubits", "measured_qubits", "qubit_ids"}))
    read_mapping(*mapping, stated);
  if (const auto names = member_among(parent, {"bits", "clbits", "wires", "qubit_order", "qubit_labels",
                                               "key_order", "columns", "labels"});
      names && names->value.is_array() && names->value.size() > 1) {
    stated.labels =
        labels_in(names->value, contains(names->key, "qubit") || names->key == "wires" ? "q" : "bit ");
  }
  // Labels in a list may follow a string from its left or from its bit 0, unless the two agree.
  if (stated.labels.size() < 2 ||
      stated.order.value_or(usual_order(stated.written, BitOrder::right)) == BitOrder::left)
    return;
  if (!stated.order)
    stated.order_doubt =
        "its labels " + listed(stated.labels) + " do not say at which end of a string they begin";
  stated.labels_need_an_order = !stated.order;
}

}  // namespace kibu::io
