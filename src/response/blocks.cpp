#include "response/blocks.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/distributions/resampling.hpp"

namespace kibu {
namespace {

/// Published matrices are rounded, often to three digits.
constexpr double rounding_per_entry = 6e-4;

/// The first column (or row) that does not sum to 1, and its sum.
std::optional<std::pair<std::size_t, double>> unbalanced(const Block& block, bool rows, double tolerance) {
  for (std::size_t line = 0; line < block.states(); ++line) {
    double sum = 0;
    for (std::size_t k = 0; k < block.states(); ++k) sum += rows ? block.at(line, k) : block.at(k, line);
    if (std::abs(sum - 1) > tolerance) return std::pair(line, sum);
  }
  return std::nullopt;
}

}  // namespace

Block single_qubit_block(int qubit, double prob_meas1_prep0, double prob_meas0_prep1) {
  Block block;
  block.qubits = {qubit};
  block.matrix = {1 - prob_meas1_prep0, prob_meas0_prep1, prob_meas1_prep0, 1 - prob_meas0_prep1};
  for (const auto& [name, rate] :
       {std::pair("prob_meas0_prep1", prob_meas0_prep1), std::pair("prob_meas1_prep0", prob_meas1_prep0)}) {
    if (!(rate >= 0 && rate <= 1))
      block.defect = fmt::format("{} is {}, but a rate lies between 0 and 1", name, rate);
  }
  return block;
}

std::string name_of(const Block& block) {
  if (!block.label.empty()) return block.label;
  return fmt::format("qubit{} {}", block.size() == 1 ? "" : "s", fmt::join(block.qubits, ", "));
}

std::string fault_of(const Block& block) {
  if (!block.defect.empty()) return block.defect;
  if (block.size() < 1 || block.size() > max_block_qubits)
    return fmt::format("a block holds 1 to {} qubits", max_block_qubits);
  if (block.matrix.size() != block.states() * block.states()) {
    return fmt::format("the matrix has {} entries, but must be {} by {}", block.matrix.size(), block.states(),
                       block.states());
  }
  for (const double entry : block.matrix) {
    if (!(entry >= 0 && entry <= 1))
      return fmt::format("the matrix holds {}, but probabilities lie between 0 and 1", entry);
  }
  const auto bad_shots = [](double shots) { return !(shots >= 1 && shots <= 1e15); };
  if (!block.shots.empty() && (block.shots.size() != block.states() ||
                               std::any_of(block.shots.begin(), block.shots.end(), bad_shots))) {
    return fmt::format("shots must be {} numbers from 1 to 1e15, one for each prepared state",
                       block.states());
  }
  if (unbalanced(block, false, 1e-6) && !unbalanced(block, true, 1e-6)) {
    return "the matrix's rows sum to 1 but its columns do not, so it is probably transposed; kibu takes "
           "matrix[measured][prepared]";
  }
  const double tolerance = std::min(rounding_per_entry * static_cast<double>(block.states()), 5e-3);
  if (const auto column = unbalanced(block, false, tolerance)) {
    return fmt::format(
        "column {} of the matrix sums to {:.6g}, not 1{}", column->first, column->second,
        unbalanced(block, true, tolerance) ? "" : "; its rows do, so it is probably transposed");
  }
  return "";
}

Block restricted(const Block& block, const std::vector<int>& positions) {
  Block part;
  if (block.size() == 1) part.label = block.label;
  for (const int position : positions) part.qubits.push_back(block.qubits[position]);
  part.matrix.resize(part.states() * part.states());
  for (std::size_t prepared = 0; prepared < part.states(); ++prepared) {
    std::size_t whole = 0;
    for (std::size_t k = 0; k < positions.size(); ++k) whole |= ((prepared >> k) & 1U) << positions[k];
    if (!block.shots.empty()) part.shots.push_back(block.shots[whole]);
    double sum = 0;
    for (std::size_t measured = 0; measured < block.states(); ++measured) sum += block.at(measured, whole);
    for (std::size_t measured = 0; measured < block.states(); ++measured) {
      std::size_t seen = 0;
      for (std::size_t k = 0; k < positions.size(); ++k) seen |= ((measured >> positions[k]) & 1U) << k;
      part.at(seen, prepared) += block.at(measured, whole) / sum;
    }
  }
  return part;
}

std::optional<Block> inverse_of(const Block& block) {
  const std::size_t size = block.states();
  Block right = block;
  if (size == 2) {
    const double determinant = block.at(0, 0) * block.at(1, 1) - block.at(0, 1) * block.at(1, 0);
    right.matrix = {block.at(1, 1) / determinant, -block.at(0, 1) / determinant,
                    -block.at(1, 0) / determinant, block.at(0, 0) / determinant};
    if (std::abs(determinant) > 1e-6) return right;
  }
  Block left = block;
  for (std::size_t entry = 0; entry < size * size; ++entry)
    right.matrix[entry] = entry % (size + 1) == 0 ? 1 : 0;
  for (std::size_t column = 0; column < size; ++column) {
    std::size_t pivot = column;
    for (std::size_t row = column; row < size; ++row) {
      if (std::abs(left.at(row, column)) > std::abs(left.at(pivot, column))) pivot = row;
    }
    const double divisor = left.at(pivot, column);
    if (std::abs(divisor) < 1e-12) return std::nullopt;
    for (Block* side : {&left, &right}) {
      for (std::size_t k = 0; k < size; ++k) {
        std::swap(side->at(pivot, k), side->at(column, k));
        side->at(column, k) /= divisor;
      }
    }
    for (std::size_t row = 0; row < size; ++row) {
      const double factor = row == column ? 0 : left.at(row, column);
      for (std::size_t k = 0; k < size; ++k) {
        left.at(row, k) -= factor * left.at(column, k);
        right.at(row, k) -= factor * right.at(column, k);
      }
    }
  }
  return right;
}

double contrast_of(const Block& block, int position) {
  if (block.size() > 1) return contrast_of(restricted(block, {position}), 0);
  return block.at(1, 1) - block.at(1, 0);
}

std::vector<Block> twirled(std::vector<Block> blocks, const std::vector<double>& share_of_bit) {
  for (Block& block : blocks) {
    for (int position = 0; position < block.size(); ++position) {
      const double share = share_of_bit[block.qubits[position]];
      const std::size_t both = (block.states() + 1)
                               << position;  // flips the bit in the row and in the column
      const std::vector<double> plain = block.matrix;
      for (std::size_t k = 0; k < plain.size(); ++k) block.matrix[k] += share * (plain[k ^ both] - plain[k]);
    }
  }
  return blocks;
}

bool reads_alike_from_both_ends(const std::vector<Block>& blocks, const std::vector<int>& qubits) {
  constexpr double like_rates = 0.002;
  std::map<int, std::pair<double, double>> rates;
  for (const Block& block : blocks) {
    for (int position = 0; position < block.size() && fault_of(block).empty(); ++position) {
      const Block alone = restricted(block, {position});
      rates[block.qubits[position]] = {alone.at(1, 0), alone.at(0, 1)};
    }
  }
  return std::equal(qubits.begin(), qubits.end(), qubits.rbegin(), [&](int a, int b) {
    return std::abs(rates[a].first - rates[b].first) < like_rates &&
           std::abs(rates[a].second - rates[b].second) < like_rates;
  });
}

std::vector<Block> resampled(std::vector<Block> blocks, std::mt19937_64& random) {
  for (Block& block : blocks) {
    if (block.shots.empty() || !fault_of(block).empty()) continue;
    for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
      std::vector<double> column(block.states());
      for (std::size_t measured = 0; measured < column.size(); ++measured)
        column[measured] = block.at(measured, prepared);
      column = resampled_chances(column, block.shots[prepared], random);
      for (std::size_t measured = 0; measured < column.size(); ++measured)
        block.at(measured, prepared) = column[measured];
    }
  }
  return blocks;
}

double magnification_of(const Block& block) {
  if (block.size() == 1)
    return (1 + std::abs(block.at(1, 0) - block.at(0, 1))) / std::abs(contrast_of(block, 0));
  const std::optional<Block> inverse = inverse_of(block);
  if (!inverse) return HUGE_VAL;
  double largest = 0;
  for (std::size_t column = 0; column < block.states(); ++column) {
    double sum = 0;
    for (std::size_t row = 0; row < block.states(); ++row) sum += std::abs(inverse->at(row, column));
    largest = std::max(largest, sum);
  }
  return largest;
}

std::vector<int> closed_under(const std::vector<Block>& blocks, std::vector<int> bits) {
  const std::set<int> listed(bits.begin(), bits.end());
  const auto is_listed = [&](int bit) { return listed.count(bit) > 0; };
  for (const Block& block : blocks) {
    if (std::any_of(block.qubits.begin(), block.qubits.end(), is_listed)) {
      std::remove_copy_if(block.qubits.begin(), block.qubits.end(), std::back_inserter(bits), is_listed);
    }
  }
  return bits;
}

std::vector<Block> blocks_on(const std::vector<Block>& blocks, const std::vector<int>& bits) {
  std::map<int, int> place;
  for (std::size_t k = 0; k < bits.size(); ++k) place[bits[k]] = static_cast<int>(k);
  std::vector<Block> kept;
  for (const Block& block : blocks) {
    if (place.count(block.qubits.front()) == 0) continue;
    kept.push_back(block);
    for (int& bit : kept.back().qubits) bit = place.at(bit);
  }
  return kept;
}

}  // namespace kibu
