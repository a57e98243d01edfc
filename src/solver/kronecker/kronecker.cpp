#include "solver/kronecker/kronecker.hpp"

#include "kibu/kokkos/kronecker_operator.hpp"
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

}  // namespace kibu::solver
