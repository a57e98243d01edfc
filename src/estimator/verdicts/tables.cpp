#include "estimator/verdicts/tables.hpp"

#include "response/blocks.hpp"

namespace kibu {
namespace {

/// Consecutive bits of one word, which one shift moves to their place in a cell's number.
struct BitRun {
  int word;
  int shift;
  int place;
  std::uint64_t mask;
};

std::vector<BitRun> runs_of(const std::vector<int>& bits) {
  std::vector<BitRun> runs;
  for (int place = 0; place < static_cast<int>(bits.size()); ++place) {
    const int bit = bits[place];
    if (place == 0 || bit != bits[place - 1] + 1 || bit % 64 == 0)
      runs.push_back({bit / 64, bit % 64, place, 0});
    runs.back().mask = 2 * runs.back().mask + 1;
  }
  return runs;
}

}  // namespace

std::vector<double> histogram_of(const BitStrings& strings, const std::vector<double>& values,
                                 const std::vector<int>& bits) {
  const std::vector<BitRun> runs = runs_of(bits);
  std::vector<double> histogram(std::size_t{1} << bits.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    std::size_t cell = 0;
    for (const BitRun& run : runs)
      cell |= ((strings.words(i)[run.word] >> run.shift) & run.mask) << run.place;
    histogram[cell] += values[i];
  }
  return histogram;
}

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

std::vector<double> undo_readout(const BlockGroup& group, std::vector<double>& table) {
  std::vector<double> contrasts;
  for (const Block* block : group.blocks) {
    const std::size_t shift = contrasts.size();
    const std::optional<Block> inverse = inverse_of(*block);
    for (int position = 0; position < block->size(); ++position)
      contrasts.push_back(inverse ? contrast_of(*block, position) : 0);
    if (inverse && block->size() == 1) {
      apply_to_one_bit({inverse->at(0, 0), inverse->at(0, 1), inverse->at(1, 0), inverse->at(1, 1)},
                       std::size_t{1} << shift, table);
    }
    if (!inverse || block->size() == 1) continue;
    std::vector<double> next(table.size());
    for (std::size_t k = 0; k < table.size(); ++k) {
      const std::size_t state = (k >> shift) & (block->states() - 1);
      for (std::size_t read = 0; read < block->states(); ++read)
        next[k] += inverse->at(state, read) * table[k ^ ((state ^ read) << shift)];
    }
    table.swap(next);
  }
  return contrasts;
}

}  // namespace kibu
