#include "response/mapping.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "kibu/error.hpp"

namespace kibu {
namespace {

bool includes(const std::vector<int>& all, const std::vector<int>& some) {
  const std::set<int> known(all.begin(), all.end());
  return std::all_of(some.begin(), some.end(),
                     [&](int qubit) { return qubit == no_qubit || known.count(qubit) > 0; });
}

std::vector<int> given_mapping(const Counts& counts, const Calibration& calibration, std::vector<int> qubits,
                               Diagnostics& warnings) {
  const std::vector<int>& own = calibration.qubits;
  if (static_cast<int>(qubits.size()) != counts.width()) {
    throw InputError("bad_mapping", fmt::format("`--qubits` lists {} qubits, but {} has {} bits",
                                                qubits.size(), counts.source, counts.width()));
  }
  const bool are_places = std::all_of(qubits.begin(), qubits.end(),
                                      [&](int k) { return k >= 0 && k < static_cast<int>(own.size()); });
  if (const auto first = calibration.names.find(1);
      first != calibration.names.end() && first->second == "QB1") {
    const bool from_zero = std::count(qubits.begin(), qubits.end(), 0) > 0;
    warnings.emplace_back("qubits_counted_from_one",
                          calibration.source + " counts its qubits from 1, and Qiskit from 0; " +
                              (from_zero ? "`--qubits` has a 0, so its n is read as QB(n+1)"
                                         : "n in `--qubits` is read as QBn"));
    for (int& qubit : qubits) qubit += from_zero && qubit != no_qubit ? 1 : 0;
  } else if (calibration.per_bit && are_places && !includes(own, qubits)) {
    warnings
        .emplace_back("qubits_read_as_places",
                      "`--qubits` lists qubits that are not among the physical_qubits of " +
                          calibration.source + ", so it is read as places in that file's lists")
        .on_qubits(qubits);
    for (int& qubit : qubits) qubit = own[qubit];
  }
  if (qubits != counts.qubits && counts.qubits_doubt.empty() &&
      std::is_permutation(qubits.begin(), qubits.end(), counts.qubits.begin(), counts.qubits.end())) {
    warnings
        .emplace_back("qubits_in_other_order",
                      fmt::format("{} has these qubits in another order ({}); `--qubits` was followed",
                                  counts.source, fmt::join(counts.qubits, ",")))
        .on_qubits(counts.qubits);
  }
  return qubits;
}

/// The bits that each instruction measured. One that the calibration has no rates for counts as the usual
/// one, "".
std::map<std::string, std::vector<int>> bits_by_instruction(const Calibration& calibration,
                                                            const Options& options, Diagnostics& warnings) {
  std::map<std::string, std::vector<int>> bits_of;
  std::map<std::string, std::vector<int>> unknown;
  for (std::size_t bit = 0; bit < options.qubits.size(); ++bit) {
    const std::string& name = options.measured_by[options.measured_by.size() > 1 ? bit : 0];
    const auto own = calibration.by_instruction.find(name);
    const auto has_qubit = [&](const Block& block) {
      return std::count(block.qubits.begin(), block.qubits.end(), options.qubits[bit]) > 0;
    };
    const bool known = own != calibration.by_instruction.end() &&
                       std::any_of(own->second.begin(), own->second.end(), has_qubit);
    if (!known && name != "measure" && options.qubits[bit] != no_qubit)
      unknown[name].push_back(static_cast<int>(bit));
    bits_of[known ? name : ""].push_back(static_cast<int>(bit));
  }
  for (const auto& [name, bits] : unknown) {
    warnings
        .emplace_back("instruction_without_rates",
                      fmt::format("{} has no rates for {}, so those of \"measure\" are used for bit {}",
                                  calibration.source, in_quotes(name), as_ranges(bits)))
        .on_bits(bits);
  }
  return bits_of;
}

std::vector<Block> blocks_by_instruction(const Calibration& calibration, const Options& options,
                                         Diagnostics& warnings) {
  std::vector<Block> blocks;
  for (const auto& [name, bits] : bits_by_instruction(calibration, options, warnings)) {
    std::vector<int> qubits;
    for (const int bit : bits) qubits.push_back(options.qubits[bit]);
    for (Block& block : name.empty() ? calibration.response(qubits, warnings)
                                     : Calibration::from_blocks(calibration.by_instruction.at(name),
                                                                calibration.source + ", " + name)
                                           .response(qubits, warnings)) {
      for (int& place : block.qubits) place = bits[place];
      blocks.push_back(std::move(block));
    }
  }
  return blocks;
}

}  // namespace

std::vector<int> qubits_by_name(const Counts& counts, const Calibration& calibration) {
  if (static_cast<int>(counts.labels.size()) != counts.width()) return {};
  std::map<std::string, int> number_of;
  // Cirq's name for a qubit on a line.
  for (const int number : calibration.qubits) {
    if (calibration.names.empty() && counts.qubits.empty()) number_of[fmt::format("q({})", number)] = number;
  }
  for (const auto& [number, name] : calibration.names) number_of[name] = number;
  std::vector<int> qubits;
  for (const std::string& label : counts.labels) {
    const auto found = number_of.find(label);
    const bool is_on_a_grid = starts_with(label, "q(") && contains(label, ",");
    if (found == number_of.end() && is_on_a_grid && !calibration.names.empty())
      throw InputError("bad_mapping",
                       fmt::format("{} has no qubit named {}; give each bit's number in it with `--qubits`",
                                   calibration.source, printable(label)));
    if (found == number_of.end()) return {};
    qubits.push_back(found->second);
  }
  return qubits;
}

Mapping mapping_of(const Counts& counts, const Calibration& calibration, const Options& options,
                   Diagnostics& warnings) {
  const auto width = static_cast<std::size_t>(counts.width());
  const std::vector<int>& own = calibration.qubits;
  if (calibration.blocks.empty() && !calibration.model)
    throw InputError("bad_option", "this method needs `--calibration`; only `--method raw` does not");
  if (!options.qubits.empty())
    return {given_mapping(counts, calibration, options.qubits, warnings), "--qubits"};
  if (std::vector<int> named = qubits_by_name(counts, calibration); !named.empty())
    return {std::move(named), "its labels"};
  if (!counts.qubits.empty()) {
    if (own.size() != width || calibration.whole_device || includes(own, counts.qubits)) {
      if (!counts.qubits_doubt.empty())
        warnings.emplace_back("qubits_doubtful", counts.source + ": " + counts.qubits_doubt)
            .on_qubits(counts.qubits);
      return {counts.qubits, counts.qubits_from.empty() ? "the counts" : counts.qubits_from};
    }
    warnings
        .emplace_back("recorded_qubits_unknown",
                      fmt::format("{} records qubits that {} does not have, so its entry k is used for bit k",
                                  counts.source, calibration.source))
        .on_qubits(counts.qubits);
  }
  if (own.size() == width || (calibration.any_width && own.size() > width))
    return {{own.begin(), own.begin() + counts.width()}, "the calibration's order"};
  throw InputError(
      "bad_mapping",
      fmt::format(
          "{} has {} bits, but {} covers {} qubits; give the physical qubit of each bit with `--qubits`",
          counts.source, width, calibration.source, own.size()));
}

std::vector<Block> blocks_on_bits(const Calibration& calibration, const Options& options,
                                  Diagnostics& warnings) {
  return options.measured_by.empty() ? calibration.response(options.qubits, warnings)
                                     : blocks_by_instruction(calibration, options, warnings);
}

std::vector<int> qubits_of_usual_readings(const Calibration& calibration, const Options& options) {
  std::vector<int> qubits = options.qubits;
  if (options.measured_by.empty()) return qubits;
  Diagnostics said_before;
  for (const auto& [name, bits] : bits_by_instruction(calibration, options, said_before)) {
    for (const int bit : bits) qubits[bit] = name.empty() ? qubits[bit] : no_qubit;
  }
  return qubits;
}

}  // namespace kibu
