#include "response/tables.hpp"

#include <array>
#include <cmath>

#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Multiplies each two cells that are `step` apart by a matrix, which is given row by row.
void apply_to_one_bit(const std::array<double, 4>& matrix, std::size_t step, std::vector<double>& table) {
  const double stays_zero = matrix[0];
  const double to_zero = matrix[1];
  const double to_one = matrix[2];
  const double stays_one = matrix[3];
  if (step == 1) {
    for (std::size_t k = 0; k < table.size(); k += 2) {
      const double zero = table[k];
      table[k] = stays_zero * zero + to_zero * table[k + 1];
      table[k + 1] = to_one * zero + stays_one * table[k + 1];
    }
    return;
  }
  // Two pairs at a time fill an SSE2 or NEON register.
  using Two [[gnu::vector_size(16), gnu::aligned(8), gnu::may_alias]] = double;
  double* cells = table.data();
  for (std::size_t pair = 0, pairs = table.size() / 2; pair < pairs; pair += 2) {
    double* first = cells + pair + (pair & (0 - step));
    const Two zero = *reinterpret_cast<Two*>(first);
    const Two one = *reinterpret_cast<Two*>(first + step);
    *reinterpret_cast<Two*>(first) = stays_zero * zero + to_zero * one;
    *reinterpret_cast<Two*>(first + step) = to_one * zero + stays_one * one;
  }
}

/// The matrix acts on the bits of a cell's number from `shift` up.
void apply_to_block(const Block& matrix, std::size_t shift, std::vector<double>& table) {
  if (matrix.size() == 1) {
    return apply_to_one_bit({matrix.at(0, 0), matrix.at(0, 1), matrix.at(1, 0), matrix.at(1, 1)},
                            std::size_t{1} << shift, table);
  }
  std::vector<double> next(table.size());
  for (std::size_t k = 0; k < table.size(); ++k) {
    const std::size_t row = (k >> shift) & (matrix.states() - 1);
    for (std::size_t column = 0; column < matrix.states(); ++column)
      next[k] += matrix.at(row, column) * table[k ^ ((row ^ column) << shift)];
  }
  table.swap(next);
}

}  // namespace

std::vector<BlockGroup> grouped(const std::vector<const Block*>& blocks, std::size_t most_bits) {
  std::vector<BlockGroup> groups;
  for (const Block* block : blocks) {
    if (groups.empty() || groups.back().bits.size() + block->qubits.size() > most_bits) groups.emplace_back();
    groups.back().add(*block);
  }
  return groups;
}

CellFinder::CellFinder(const std::vector<int>& bits) {
  Run* run = &first_;
  for (int place = 0; place < static_cast<int>(bits.size()); ++place) {
    const int bit = bits[place];
    if (place > 0 && (bit != bits[place - 1] + 1 || bit % 64 == 0)) run = &others_.emplace_back();
    if (run->mask == 0) *run = {bit / 64, bit % 64, place, 0};
    run->mask = 2 * run->mask + 1;
  }
}

BitStrings every_string(int width) {
  BitStrings every(width, std::size_t{1} << width);
  for (std::size_t cell = 0; cell < every.size(); ++cell) *every.words(cell) = cell;
  return every;
}

std::vector<double> histogram_of(const BitStrings& strings, const std::vector<double>& values,
                                 const std::vector<int>& bits) {
  const CellFinder cell_of(bits);
  std::vector<double> histogram(std::size_t{1} << bits.size());
  for (std::size_t i = 0; i < values.size(); ++i) histogram[cell_of(strings.words(i))] += values[i];
  return histogram;
}

std::vector<double> walsh_transform(std::vector<double> table) {
  for (std::size_t step = 1; step < table.size(); step *= 2) apply_to_one_bit({1, 1, 1, -1}, step, table);
  return table;
}

std::vector<double> undo_readout(const BlockGroup& group, std::vector<double>& table) {
  std::vector<double> contrasts;
  for (const Block* block : group.blocks) {
    const std::optional<Block> inverse = inverse_of(*block);
    if (inverse) apply_to_block(*inverse, contrasts.size(), table);
    for (int position = 0; position < block->size(); ++position)
      contrasts.push_back(inverse ? contrast_of(*block, position) : 0);
  }
  return contrasts;
}

void unbias(const BlockGroup& group, std::vector<double>& table) {
  std::size_t shift = 0;
  for (const Block* block : group.blocks) {
    std::optional<Block> inverse = inverse_of(*block);
    if (!inverse) return table.assign(table.size(), std::nan(""));
    for (std::size_t row = 0; row < block->states(); ++row) {
      for (std::size_t column = 0; column < row; ++column)
        std::swap(inverse->at(row, column), inverse->at(column, row));
    }
    apply_to_block(*inverse, shift, table);
    shift += block->qubits.size();
  }
}

}  // namespace kibu
