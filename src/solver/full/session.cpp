// Iterative Bayesian unfolding on all 2^n strings j, with the observed strings i as rows and R a Kronecker
// product of blocks.
//
//     q = R theta,    theta_j <- theta_j sum_i R_ij p_i / q_i
//
// 1. `IndexLayout` orders the bits so that the quietest ones number the tiles of theta.
// 2. `TiledOperator` does both products and the update in one pass over the active tiles.
// 3. Once few strings are active, `NarrowingOperator` moves to a list of them.
//
// Blocks that form no tile go to `DenseOperator`, and correlated readout to elimination.cpp.

#include "core/platform/stopwatch.hpp"
#include "solver/device/memory.hpp"
#include "solver/full/narrowing_operator.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/session/sessions.hpp"
#include "solver/session/unfolding.hpp"

namespace kibu::solver {
namespace {

/// Below this, listing the active strings costs more than it can save. The list has too little work to fill a
/// GPU.
constexpr int narrows_from_bits = 19;
/// An allowance for the whole vectors that `DenseOperator` needs on every rank, beside the iteration's.
constexpr double dense_vectors = 5;

class FullSession final : public boundary::Session {
 public:
  FullSession(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
              boundary::Monitor& monitor)
      : problem_(problem),
        layout_(problem.measurement.readout.blocks,
                tile_bits_for(problem.observed.width(), problem.observed.size(), ranks), problem.observed,
                problem.measurement.frequencies, ranks),
        partition_{ranks.rank(), ranks.size()} {
    const int width = layout_.width();
    const double strings = std::ldexp(1.0, width);
    const double vectors = Unfolding::vectors_for(problem);
    const bool tiled = layout_.tile_bits() >= min_first_stage_bits;
    const double bytes = 8 * strings * (tiled ? vectors / ranks.size() : vectors + dense_vectors);
    const std::string what = "the full method on " + std::to_string(width) + " bits";
    const MemoryBudget memory(problem, ranks);
    const double needed =
        bytes + ranks.max_of(TiledOperator::bytes_for(static_cast<double>(problem.observed.size())));
    memory.require(needed, ranks.size() > 1 ? what + ", on each rank," : what, "use `--method reduced`");
    spare_bytes_ = memory.bytes() - needed;

    rows_ = layout_.indices_of(problem.observed);
    row_order_ = sort_for_tiles(rows_, layout_.tile_bits(), ranks);
    tile_bits_ = TiledOperator::supports(layout_) ? layout_.tile_bits() : 0;
    Tracked tracked{partition_.share(Index{1} << (width - tile_bits_)) << tile_bits_, strings,
                    [this](const BitStrings& wanted) { return locate(layout_.indices_of(wanted)); },
                    [this](const Indices& at) { return layout_.strings_at(whole_indices(at)); }};
    unfolding_ = std::make_unique<Unfolding>(problem, std::move(tracked), ranks, monitor);
  }

  boundary::Estimate solve() override { return run(problem_.measurement, true); }
  boundary::Estimate resolve(const boundary::Measurement& resampled) override {
    return run(resampled, false);
  }

 private:
  boundary::Estimate run(const boundary::Measurement& measurement, bool certifies) {
    const Region region("kibu::full");
    const Stopwatch clock;
    const std::unique_ptr<Operator> response = make_operator(measurement);
    const double setup_seconds = clock.seconds();
    // p, in the order in which a tile meets the rows.
    const Vector p =
        gather(to_device("kibu::p", measurement.frequencies),
               to_device("kibu::full::order", std::vector<Index>(row_order_.begin(), row_order_.end())));
    // theta_j <- theta_j sum_i R_ij p_i / q_i, until the stopping rule holds.
    boundary::Estimate estimate =
        certifies ? unfolding_->run(*response, p) : unfolding_->run_uncertified(*response, p);
    estimate.matrix.kind = "kronecker";
    estimate.setup_seconds = setup_seconds;
    unfolding_->read_out(estimate);
    return estimate;
  }

  std::unique_ptr<Operator> make_operator(const boundary::Measurement& measurement) const {
    const Region region("kibu::full::build");
    ScaledResponse response(layout_, measurement.readout.blocks, rows_);
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      if (response.likeliest[row] >= 0) continue;
      if (measurement.frequencies[row_order_[row]] > 0) throw boundary::UnexplainedString(row_order_[row]);
      response.likeliest[row] = 0;
    }
    const Indices likeliest_columns = locate(response.likeliest);
    if (on_host && tile_bits_ > 0 && layout_.width() >= narrows_from_bits)
      return std::make_unique<NarrowingOperator>(layout_, response, rows_, partition_, likeliest_columns,
                                                 spare_bytes_);
    if (tile_bits_ > 0)
      return std::make_unique<TiledOperator>(layout_, response, rows_, partition_, likeliest_columns);
    const Indices columns =
        to_device("kibu::full::columns", whole_indices(counting(length(unfolding_->theta()))));
    return std::make_unique<DenseOperator>(response, layout_.width(), to_device("kibu::full::rows", rows_),
                                           columns, likeliest_columns);
  }

  Index low_bits(Index index) const { return index & ((Index{1} << tile_bits_) - 1); }

  /// From indices of the whole vector to those of this rank's tiles, and back.
  Indices locate(std::vector<Index> indices) const {
    for (Index& index : indices) {
      const Index tile = index >> tile_bits_;
      index = partition_.owns(tile) ? (tile / partition_.ranks << tile_bits_) + low_bits(index) : -1;
    }
    return to_device("kibu::full::places", indices);
  }

  std::vector<Index> whole_indices(const Indices& local) const {
    std::vector<Index> indices = to_host(local);
    for (Index& index : indices) index = partition_.whole_index(index, tile_bits_);
    return indices;
  }

  const boundary::UnfoldingProblem& problem_;
  IndexLayout layout_;
  CyclicPartition partition_;
  int tile_bits_ = 0;
  double spare_bytes_ = 0;
  std::vector<Index> rows_;
  std::vector<std::size_t> row_order_;
  std::unique_ptr<Unfolding> unfolding_;
};

}  // namespace

SessionPointer open_full(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                         boundary::Monitor& monitor) {
  return std::make_unique<FullSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
