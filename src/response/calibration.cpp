#include "kibu/calibration.hpp"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "kibu/error.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

void judge(const Block& block, const std::string& source, Diagnostics& warnings) {
  const std::string fault = fault_of(block);
  if (!fault.empty())
    throw InputError(Diagnostic("bad_calibration", fmt::format("{}: {}: {}", source, name_of(block), fault))
                         .on_qubits(block.qubits));
  if (!block.warning.empty())
    warnings.emplace_back("doubtful_rates", name_of(block) + ": " + block.warning).on_qubits(block.qubits);
  for (int position = 0; position < block.size(); ++position) {
    const Block alone = restricted(block, {position});
    const double both = alone.at(1, 0) + alone.at(0, 1);
    if (both < 1 - weak_contrast) continue;
    warnings
        .emplace_back("weak_readout",
                      fmt::format("{}: its two error rates sum to {:.4g}, so {}", name_of(alone), both,
                                  both < 1 - 1e-12 ? "its readings carry almost no information"
                                                   : "it is read no better than by a coin toss"))
        .with("sum_of_rates", both)
        .on_qubits(alone.qubits);
  }
}

}  // namespace

Calibration Calibration::from_rates(const std::vector<double>& prob_meas1_prep0,
                                    const std::vector<double>& prob_meas0_prep1, double shots) {
  if (prob_meas1_prep0.size() != prob_meas0_prep1.size()) {
    throw InputError(
        "bad_calibration",
        fmt::format(
            "prob_meas1_prep0 has {} rates but prob_meas0_prep1 has {}; each needs one for every qubit",
            prob_meas1_prep0.size(), prob_meas0_prep1.size()));
  }
  std::vector<Block> blocks;
  for (std::size_t k = 0; k < prob_meas1_prep0.size(); ++k) {
    blocks.push_back(single_qubit_block(static_cast<int>(k), prob_meas1_prep0[k], prob_meas0_prep1[k]));
    if (shots != 0) blocks.back().shots = {shots, shots};
  }
  return from_blocks(std::move(blocks));
}

Calibration Calibration::from_blocks(std::vector<Block> blocks, std::string source) {
  Calibration calibration{std::move(blocks), {}, false, false, std::move(source)};
  std::vector<int>& qubits = calibration.qubits;
  for (const Block& block : calibration.blocks)
    qubits.insert(qubits.end(), block.qubits.begin(), block.qubits.end());
  if (qubits.empty()) throw InputError("bad_calibration", calibration.source + ": it holds no qubits");
  std::sort(qubits.begin(), qubits.end());
  if (const auto twice = std::adjacent_find(qubits.begin(), qubits.end()); twice != qubits.end()) {
    throw InputError("bad_calibration",
                     fmt::format("{}: qubit {} is listed twice; each qubit belongs to one block",
                                 calibration.source, *twice));
  }
  return calibration;
}

std::vector<Block> Calibration::response(const std::vector<int>& physical, Diagnostics& warnings) const {
  for (const Diagnostic& doubt : this->warnings) warnings.push_back(doubt.amid(source + ": "));
  std::map<int, std::vector<int>> bits_of;
  for (std::size_t bit = 0; bit < physical.size(); ++bit)
    bits_of[physical[bit]].push_back(static_cast<int>(bit));
  std::vector<Block> mapped;
  mapped.reserve(physical.size());
  std::vector<int> positions;
  std::vector<int> bits;
  for (const int bit : bits_of[no_qubit]) mapped.push_back(single_qubit_block(bit, 0, 0));
  bits_of.erase(no_qubit);
  for (const Block& block : blocks) {
    // A qubit that is measured again starts another round of its block.
    for (std::size_t round = 0;; ++round) {
      positions.clear();
      bits.clear();
      for (int position = 0; position < block.size(); ++position) {
        const auto found = bits_of.find(block.qubits[position]);
        if (found == bits_of.end() || round >= found->second.size()) continue;
        positions.push_back(position);
        bits.push_back(found->second[round]);
      }
      if (bits.empty()) break;
      if (round == 0) judge(block, source, warnings);
      mapped.push_back(restricted(block, positions));
      if (mapped.back().size() < block.size()) {
        warnings
            .emplace_back(
                "neighbour_unmeasured",
                fmt::format("only {} of the block of {} is measured; the rest is taken to be in state 0",
                            name_of(mapped.back()), name_of(block)))
            .on_qubits(block.qubits);
      }
      mapped.back().qubits = bits;
    }
    for (const int qubit : block.qubits) bits_of.erase(qubit);
  }
  if (!bits_of.empty()) {
    const auto [lowest, highest] = std::minmax_element(qubits.begin(), qubits.end());
    const auto& [qubit, its_bits] = *bits_of.begin();
    throw InputError(
        Diagnostic("bad_mapping",
                   fmt::format("{}: it has no qubit {}, which bit {} was read from{}; check `--qubits`",
                               source, qubit, its_bits.front(),
                               qubits.empty() ? ""
                                              : fmt::format(" (its {} qubits run from {} to {})",
                                                            qubits.size(), *lowest, *highest)))
            .on_qubits({qubit})
            .on_bits(its_bits));
  }
  return mapped;
}

}  // namespace kibu
