#include "solver/kronecker/butterflies.hpp"

#include <algorithm>
#include <cmath>

namespace kibu::solver {
namespace {

/// Whether it has so many bits, and 1 all along its diagonal.
template <int Bits>
bool is_unit(const Block& block) {
  bool unit = block.size() == Bits;
  for (std::size_t state = 0; unit && state < block.states(); ++state) unit = block.at(state, state) == 1;
  return unit;
}

bool is_shear(const Block& block) {
  return block.size() == 1 && block.at(0, 0) == 1 &&
         block.at(1, 1) == std::fma(block.at(0, 1), block.at(1, 0), 1.0);
}

int append_matrix(const Block& block, bool transposed, std::vector<double>& coefficients) {
  const auto offset = static_cast<int>(coefficients.size());
  for (std::size_t row = 0; row < block.states(); ++row) {
    for (std::size_t column = 0; column < block.states(); ++column) {
      coefficients.push_back(transposed ? block.at(column, row) : block.at(row, column));
    }
  }
  return offset;
}

int append_shears(const Block* blocks, int count, bool transposed, std::vector<double>& coefficients) {
  const auto offset = static_cast<int>(coefficients.size());
  for (const Block* block = blocks; block != blocks + count; ++block) {
    coefficients.push_back(transposed ? block->at(1, 0) : block->at(0, 1));
    coefficients.push_back(transposed ? block->at(0, 1) : block->at(1, 0));
  }
  return offset;
}

/// For each of the first blocks, which are of one size, and each way to flip its bits: a factor for each
/// place.
int append_first_units(const Block* blocks, int count, bool transposed, std::vector<double>& coefficients) {
  const auto offset = static_cast<int>(coefficients.size());
  for (int k = 0; k < count; ++k) {
    const Block& block = blocks[k];
    for (std::size_t flips = 1; flips < block.states(); ++flips) {
      for (std::size_t place = 0; place < std::size_t{1} << (count * block.size()); ++place) {
        const std::size_t own = (place >> (k * block.size())) % block.states();
        coefficients.push_back(transposed ? block.at(own ^ flips, own) : block.at(own, own ^ flips));
      }
    }
  }
  return offset;
}

}  // namespace

StagePlan plan_stages(const std::vector<Block>& blocks, int boundary) {
  StagePlan plan;
  int shift = 0;
  for (std::size_t next = 0; next < blocks.size();) {
    Stage stage;
    stage.shift = shift;
    const int room = shift < boundary ? boundary - shift : max_block_qubits;
    const auto run = static_cast<int>(
        std::find_if_not(&blocks[next], &blocks.back() + 1, shift == 0 ? is_unit<1> : is_shear) -
        &blocks[next]);
    if (shift == 0 && run >= 3) {
      stage = {Stage::first_units, 0, 3, append_first_units(blocks.data(), 3, false, plan.coefficients), 0};
      stage.backward = append_first_units(blocks.data(), 3, true, plan.coefficients);
      next += 3;
    } else if (pack_size > 1 && shift == 0 && blocks.size() > 1 && is_unit<2>(blocks[0]) &&
               is_unit<2>(blocks[1])) {
      stage = {Stage::first_pairs, 0, 4, append_first_units(blocks.data(), 2, false, plan.coefficients), 0};
      stage.backward = append_first_units(blocks.data(), 2, true, plan.coefficients);
      next += 2;
    } else if (shift > 0 && run > 0) {
      // The fewest passes, of about equal size.
      const int left = std::min(run, room);
      const int passes = (left + max_stage_bits - 1) / max_stage_bits;
      stage.kind = Stage::shears;
      stage.bits = (left + passes - 1) / passes;
      stage.forward = append_shears(&blocks[next], stage.bits, false, plan.coefficients);
      stage.backward = append_shears(&blocks[next], stage.bits, true, plan.coefficients);
      next += stage.bits;
    } else {
      Block merged = blocks[next++];
      const int limit = shift == 0 ? max_stage_bits : std::min(room, 3);
      while (next < blocks.size() && merged.size() < min_first_stage_bits &&
             merged.size() + blocks[next].size() <= limit) {
        merged = kronecker_product(merged, blocks[next++]);
      }
      stage.bits = merged.size();
      const bool first = shift == 0 && stage.bits >= min_first_stage_bits && stage.bits <= max_stage_bits;
      stage.kind = first ? Stage::first : Stage::dense;
      stage.forward = append_matrix(merged, first, plan.coefficients);
      stage.backward = append_matrix(merged, !first, plan.coefficients);
    }
    shift += stage.bits;
    plan.stages.push_back(stage);
  }
  return plan;
}

void order_for_stages(std::vector<const Block*>& blocks) {
  const auto rank = [](const Block* block) { return block->size() > max_stage_bits ? 0 : block->size(); };
  std::stable_sort(blocks.begin(), blocks.end(),
                   [&](const Block* a, const Block* b) { return rank(a) > rank(b); });
}

std::vector<double> scale_for_stages(Block& block, int shift) {
  constexpr double smallest_divisor = 0.01;
  std::vector<double> divisors(block.states());
  for (std::size_t row = 0; row < block.states(); ++row) divisors[row] = block.at(row, row);
  const bool single = block.size() == 1 && shift >= min_first_stage_bits && divisors[0] > smallest_divisor;
  const double pivot = single ? divisors[1] - block.at(1, 0) * block.at(0, 1) / divisors[0] : 0;
  if (pivot > smallest_divisor) divisors[1] = pivot;
  for (std::size_t row = 0; row < block.states(); ++row) {
    if (divisors[row] <= smallest_divisor) divisors[row] = 1;
    for (std::size_t column = 0; column < block.states(); ++column) block.at(row, column) /= divisors[row];
  }
  // The same value but for rounding, by which the plan would not know it.
  if (pivot > smallest_divisor) block.at(1, 1) = std::fma(block.at(0, 1), block.at(1, 0), 1.0);
  return divisors;
}

}  // namespace kibu::solver
