#include "solver/kronecker/kronecker.hpp"

#include <algorithm>
#include <numeric>

#include "core/ranks/all_ranks.hpp"
#include "solver/device/memory.hpp"

namespace kibu::solver {
namespace {

constexpr int cached_bits = smaller(tuning.max_tile_bits, 15);

/// The first `count` stages, a cache-sized piece at a time.
void apply_low_stages(const Kokkos::View<Stage*, Space>& stages, int count, int bits,
                      const Vector& coefficients, bool transposed, const Vector& x) {
  const Index piece = Index{1} << bits;
  const BoundedTeams teams(static_cast<int>(length(x) / piece), tuning.tile_threads);
  run_kernel(
      "kibu::kronecker::low", teams, KOKKOS_LAMBDA(const Team& team) {
        for (int stage = 0; stage < count; ++stage) {
          apply_stage(stages(stage), coefficients.data(), transposed, x.data() + team.league_rank() * piece,
                      piece, {team.team_rank(), team.team_size()});
          team.team_barrier();
        }
      });
}

void apply_high_stage(const Stage& stage, const Vector& coefficients, bool transposed, const Vector& x) {
  run_kernel(
      "kibu::kronecker::high", filling_teams(), KOKKOS_LAMBDA(const Team& team) {
        const Share share = share_of(team, items_of(stage, length(x)));
        apply_stage(stage, coefficients.data(), transposed, x.data(), length(x),
                    {share.first, share.step, share.end});
      });
}

/// Any dense stage, one output element at a time.
void apply_any_stage(const Stage& stage, const Vector& coefficients, bool transposed, const Vector& x,
                     const Vector& y) {
  const Index states = Index{1} << stage.bits;
  const Index first = transposed ? stage.backward : stage.forward;
  kokkos::detail::apply_block((states - 1) << stage.shift,
                              slice(coefficients, first, first + states * states), x, y);
}

bool fits_registers(const Stage& stage) {
  return stage.is_first() || (stage.bits <= max_stage_bits && stage.shift >= min_first_stage_bits);
}

/// For each bit, how often it has its rarer value.
std::vector<double> minority_shares(const BitStrings& observed, const std::vector<double>& frequencies) {
  std::vector<double> shares(observed.width());
  for (std::size_t i = 0; i < observed.size(); ++i) {
    for (int bit = 0; bit < observed.width(); ++bit)
      shares[bit] += static_cast<int>(observed.bit(i, bit)) * frequencies[i];
  }
  for (double& share : shares) share = std::min(share, 1 - share);
  return shares;
}

}  // namespace

KroneckerProduct::KroneckerProduct(const std::vector<Block>& blocks) {
  const StagePlan plan = plan_stages(blocks, cached_bits);
  stages_ = plan.stages;
  device_stages_ = to_device("kibu::kronecker::stages", plan.stages);
  coefficients_ = to_device("kibu::kronecker::coefficients", plan.coefficients);
}

void KroneckerProduct::apply(const Vector& x, bool transposed) {
  std::size_t low = 0;
  int bits = 0;
  while (low < stages_.size() && fits_registers(stages_[low]) && bits + stages_[low].bits <= cached_bits) {
    bits += stages_[low++].bits;
  }
  if (low > 0) apply_low_stages(device_stages_, static_cast<int>(low), bits, coefficients_, transposed, x);
  for (std::size_t stage = low; stage < stages_.size(); ++stage) {
    if (fits_registers(stages_[stage])) {
      apply_high_stage(stages_[stage], coefficients_, transposed, x);
    } else {
      if (length(spare_) != length(x)) spare_ = uninitialized<Vector>("kibu::kronecker::spare", length(x));
      apply_any_stage(stages_[stage], coefficients_, transposed, x, spare_);
      Kokkos::deep_copy(x, spare_);
    }
  }
}

DenseOperator::DenseOperator(const ScaledResponse& response, int width, const Indices& rows,
                             const Indices& columns, Indices likeliest_columns)
    : WholeVectorOperator(large_view<Vector>("kibu::dense::vector", Index{1} << width), rows, columns),
      product_(response.blocks),
      likeliest_columns_(std::move(likeliest_columns)),
      log_row_scales_(to_device("kibu::dense::scales", response.log_row_scales)) {}

IndexLayout::IndexLayout(const std::vector<Block>& blocks, int tile_bits, const BitStrings& observed,
                         const std::vector<double>& frequencies, const Communicator& ranks) {
  const std::vector<double> shares = minority_shares(observed, frequencies);
  // By first bit. Ranks with other instructions could round a near tie the other way.
  std::vector<double> variability(shares.size());
  for (const Block& block : blocks) {
    double share = 0;
    for (const int bit : block.qubits) share += shares[bit];
    variability[block.qubits.front()] = share / block.size() + block.error_per_qubit();
  }
  variability = from_rank(ranks, 0, std::move(variability));
  std::vector<const Block*> sorted(blocks.size());
  std::transform(blocks.begin(), blocks.end(), sorted.begin(), [](const Block& block) { return &block; });
  std::stable_sort(sorted.begin(), sorted.end(), [&](const Block* a, const Block* b) {
    return variability[a->qubits.front()] > variability[b->qubits.front()];
  });
  std::vector<const Block*> low;
  std::vector<const Block*> high;
  for (const Block* block : sorted) {
    const bool fits = block->size() <= max_stage_bits && tile_bits_ + block->size() <= tile_bits;
    if (fits) tile_bits_ += block->size();
    (fits ? low : high).push_back(block);
  }
  order_for_stages(low);
  order_for_stages(high);
  // After the first stage the quietest come first, so that few of a chunk's columns hold an observed string.
  auto later = low.begin();
  for (int bits = 0; later != low.end() && bits < min_first_stage_bits;) bits += (*later++)->size();
  std::reverse(later, low.end());
  low.insert(low.end(), high.begin(), high.end());
  bit_at_.reserve(shares.size());
  for (const Block* block : low) bit_at_.insert(bit_at_.end(), block->qubits.begin(), block->qubits.end());
}

std::vector<Block> IndexLayout::arranged(const std::vector<Block>& blocks) const {
  std::vector<Block> result;
  result.reserve(blocks.size());
  for (const int bit : bit_at_) {
    for (const Block& block : blocks) {
      if (block.qubits.front() == bit) result.push_back(block);
    }
  }
  return result;
}

std::vector<Index> IndexLayout::indices_of(const BitStrings& strings) const {
  std::vector<Index> indices(strings.size());
  for (std::size_t i = 0; i < indices.size(); ++i)
    indices[i] = static_cast<Index>(strings.value_of(i, bit_at_));
  return indices;
}

BitStrings IndexLayout::strings_at(const std::vector<Index>& indices) const {
  BitStrings strings(width(), indices.size());
  for (std::size_t i = 0; i < indices.size(); ++i) {
    std::uint64_t word = 0;
    for (int at = 0; at < width(); ++at)
      word |= static_cast<std::uint64_t>((indices[i] >> at) & 1) << bit_at_[at];
    *strings.words(i) = word;
  }
  return strings;
}

ScaledResponse::ScaledResponse(const IndexLayout& layout, const std::vector<Block>& unscaled,
                               const std::vector<Index>& rows)
    : blocks(layout.arranged(unscaled)), log_row_scales(rows.size()), likeliest(rows.size()) {
  int shift = 0;
  for (Block& block : blocks) {
    std::vector<double> log_divisors = scale_for_stages(block, shift);
    std::vector<Index> best(block.states());
    for (std::size_t state = 0; state < block.states(); ++state) {
      log_divisors[state] = std::log(log_divisors[state]);
      const double* row = &block.at(state, 0);
      const double* largest = std::max_element(row, row + block.states());
      best[state] = *largest > 0 ? (largest - row) << shift : -1;
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const auto state = static_cast<std::size_t>(rows[i] >> shift) % block.states();
      log_row_scales[i] += log_divisors[state];
      likeliest[i] |= best[state];
    }
    shift += block.size();
  }
}

}  // namespace kibu::solver
