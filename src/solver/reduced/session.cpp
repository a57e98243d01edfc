// Iterative Bayesian unfolding on a subspace: the rows i are the observed strings, and the columns j those
// within a Hamming distance of them.
//
//     q = R theta,    theta_j <- theta_j sum_i R_ij p_i / q_i
//
// 1. `Subspace` lists the columns.
// 2. `Screening` stores the entries of R that carry flow, iterates on them, and checks what it dropped.
// 3. Where that does not apply or does not fit, `run_unscreened` iterates with an exact operator.
// 4. Resamples reuse the matrix's pattern, several at a time in a `ResampleBatch`.

#include "core/platform/stopwatch.hpp"
#include "core/text/byte_size.hpp"
#include "solver/kronecker/kronecker.hpp"
#include "solver/reduced/correlated_operators.hpp"
#include "solver/reduced/screened_operator.hpp"
#include "solver/reduced/screening.hpp"
#include "solver/session/sessions.hpp"

namespace kibu::solver {
namespace {

/// Where the matrix has more entries than this for each of the 2^n strings, the Kronecker product is faster,
/// and exact.
constexpr double most_entries_per_string = 3;
/// Memory for each string beside its keys: the subspace's own vectors, and an allowance for all the vectors
/// of a screened solve.
constexpr double subspace_bytes_per_string = 16;
constexpr double screening_bytes_per_string = 128;

TrackedStrings tracked_strings(const boundary::UnfoldingProblem& problem) {
  const bool whole = problem.algorithm == boundary::Algorithm::full;
  TrackedStrings tracked{whole ? problem.observed.width() : problem.distance,
                         BitStrings(problem.observed.width())};
  // A start without smoothing stays zero elsewhere.
  if (problem.start.size() > 0 && problem.smoothing == 0 && problem.default_prior <= 0)
    tracked.distance.reset();
  for (const BitStrings* strings : {&problem.prior.strings, &problem.start.strings, &problem.also_tracked})
    tracked.listed.append(*strings);
  return tracked;
}

class ReducedSession final : public boundary::Session {
 public:
  ReducedSession(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                 boundary::Monitor& monitor)
      : problem_(problem),
        monitor_(monitor),
        memory_(problem, ranks),
        space_(problem, tracked_strings(problem), ranks, memory_) {
    const double strings = space_.all_columns() / ranks.size() + static_cast<double>(space_.rows().size());
    const auto key_bytes = 8 * static_cast<double>(space_.rows().stride);
    memory_.require(strings * (key_bytes + subspace_bytes_per_string + 8 * Unfolding::vectors_for(problem)),
                    "the reduced method", "use a smaller `--distance`, or fewer bits with `--marginal`");
    Tracked tracked{
        space_.columns().size(), space_.all_columns(),
        [this](const BitStrings& wanted) { return find(space_.columns(), space_.encoding().encode(wanted)); },
        [this](const Indices& at) { return space_.encoding().decode(pick(space_.columns(), at)); }};
    unfolding_ = std::make_unique<Unfolding>(problem, std::move(tracked), ranks, monitor);
    if (problem.algorithm == boundary::Algorithm::exact || !problem.measurement.readout.factorises()) return;

    const double whole_space = std::ldexp(1.0, problem.observed.width());
    spare_bytes_ = memory_.bytes() - strings * (2 * key_bytes + screening_bytes_per_string);
    dense_fits_ = 16 * whole_space <= spare_bytes_ && problem.measurement.readout.is_product();
    const MatrixLimits limits{dense_fits_ ? most_entries_per_string * whole_space : 1e300, spare_bytes_};
    screening_ = std::make_unique<Screening>(problem, space_, *unfolding_, limits, monitor);
  }

  boundary::Estimate solve() override { return run(problem_.measurement, false); }
  boundary::Estimate resolve(const boundary::Measurement& resampled) override { return run(resampled, true); }

  std::size_t batch_size() const override {
    const std::vector<double>& listed = problem_.prior.values;
    const bool flat = problem_.default_prior == 0 &&
                      std::all_of(listed.begin(), listed.end(), [](double value) { return value == 0; });
    const bool plain = flat && !problem_.iteration.accelerate && problem_.iteration.stop == StopRule::step;
    return screening_ && !screening_->abrupt() && plain && space_.ranks().size() == 1 ? ResampleBatch::lanes
                                                                                      : 1;
  }

  std::vector<boundary::Estimate> resolve_all(const std::vector<boundary::Measurement>& resamples) override {
    if (batch_size() == 1 || resamples.size() > batch_size() || !load_batch(resamples))
      return Session::resolve_all(resamples);
    const auto count = static_cast<Index>(resamples.size());
    const std::vector<std::optional<Convergence>> states = batch_->run(count, problem_.iteration, monitor_);
    std::vector<boundary::Estimate> estimates(count);
    for (Index lane = 0; lane < count; ++lane) {
      const std::optional<Convergence>& state = states[lane];
      if (!state) {
        estimates[lane] = resolve(resamples[lane]);
        continue;
      }
      estimates[lane].convergence = *state;
      estimates[lane].matrix.kind = "screened";
      batch_->read(lane, unfolding_->theta());
      unfolding_->read_out(estimates[lane]);
    }
    return estimates;
  }

 private:
  void set_measurement(const boundary::Measurement& measurement, bool same_response) {
    same_response ? space_.set_frequencies(measurement.frequencies) : space_.set_response(measurement);
  }

  /// Returns whether they fit in memory.
  bool load_batch(const std::vector<boundary::Measurement>& resamples) {
    const ScreenedOperator& response = screening_->for_resamples(true);
    const bool same_response =
        std::all_of(resamples.begin(), resamples.end(), [&](const auto& each) { return same_as_last(each); });
    const Index rows = space_.rows().size();
    if (8 * response.entries() + ResampleBatch::bytes_for(response, rows, !same_response) > spare_bytes_)
      return false;
    if (!batch_ || batch_->has_own_values() == same_response) batch_.emplace(response, rows, !same_response);
    for (std::size_t lane = 0; lane < resamples.size(); ++lane) {
      set_measurement(resamples[lane], same_response);
      screening_->for_resamples(same_response);
      batch_->load(static_cast<Index>(lane), space_.frequencies());
    }
    return true;
  }

  boundary::Estimate run(const boundary::Measurement& measurement, bool again) {
    const Region region("kibu::reduced");
    const Stopwatch clock;
    const bool same_response = again && same_as_last(measurement);
    set_measurement(measurement, same_response);
    double setup_seconds = clock.seconds();
    boundary::Estimate estimate;
    if (screening_) {
      try {
        estimate = again ? screening_->resolve(same_response) : screening_->solve();
      } catch (const MatrixTooLarge&) {
        screening_.reset();
        setup_seconds = clock.seconds();
      }
    }
    if (!screening_) estimate = run_unscreened(measurement);
    estimate.setup_seconds += setup_seconds;
    unfolding_->read_out(estimate);
    return estimate;
  }

  /// A calibration without known shots is the same in every resample.
  bool same_as_last(const boundary::Measurement& resampled) {
    const auto same_block = [](const Block& a, const Block& b) { return a.matrix == b.matrix; };
    const auto same_link = [](const LinkedReadout& a, const LinkedReadout& b) { return a.rates == b.rates; };
    const boundary::Measurement& first = problem_.measurement;
    response_varies_ = response_varies_ ||
                       !std::equal(first.readout.blocks.begin(), first.readout.blocks.end(),
                                   resampled.readout.blocks.begin(), same_block) ||
                       !std::equal(first.readout.links().begin(), first.readout.links().end(),
                                   resampled.readout.links().begin(), same_link);
    return !response_varies_;
  }

  boundary::Estimate run_unscreened(const boundary::Measurement& measurement) {
    const auto run_with = [&](Operator&& response, const char* kind) {
      boundary::Estimate estimate = unfolding_->run(response, space_.frequencies());
      estimate.matrix.kind = kind;
      return estimate;
    };
    if (const boundary::Tabulate& tabulate = measurement.readout.tabulate())
      return run_with(TabulatedOperator(space_, tabulate, memory_), "dense");
    if (!measurement.readout.cores().empty()) {
      const double entries = space_.ranks().max_of(static_cast<double>(space_.rows().size()) *
                                                   static_cast<double>(space_.columns().size()));
      const bool stores = problem_.algorithm != boundary::Algorithm::exact && memory_.fits(16 * entries);
      return run_with(MatrixProductOperator(space_, measurement.readout.cores(), stores),
                      stores ? "dense" : "matrix-free");
    }
    if (dense_fits_) {
      const IndexLayout layout(measurement.readout.blocks, 0, problem_.observed, measurement.frequencies,
                               space_.ranks());
      const std::vector<Index> rows = layout.indices_of(space_.encoding().decode(space_.rows()));
      const std::vector<Index> columns = layout.indices_of(space_.encoding().decode(space_.columns()));
      return run_with(DenseOperator(ScaledResponse(layout, measurement.readout.blocks, rows), layout.width(),
                                    to_device("kibu::dense::rows", rows),
                                    to_device("kibu::dense::columns", columns), space_.likeliest_columns()),
                      "kronecker");
    }
    boundary::Estimate estimate = run_with(MatrixFreeOperator(space_), "matrix-free");
    if (problem_.algorithm != boundary::Algorithm::exact) {
      estimate.warnings
          .emplace_back("matrix_free_fallback", "the screened matrix does not fit in " +
                                                    describe_bytes(memory_.bytes()) +
                                                    " of memory, so the slower matrix-free sums were used")
          .with("bytes", memory_.bytes());
    }
    return estimate;
  }

  const boundary::UnfoldingProblem& problem_;
  const boundary::Monitor& monitor_;
  MemoryBudget memory_;
  Subspace space_;
  std::unique_ptr<Unfolding> unfolding_;
  std::unique_ptr<Screening> screening_;
  std::optional<ResampleBatch> batch_;
  double spare_bytes_ = 0;
  bool dense_fits_ = false;
  bool response_varies_ = false;
};

}  // namespace

SessionPointer open_reduced(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                            boundary::Monitor& monitor) {
  return std::make_unique<ReducedSession>(problem, ranks, monitor);
}

}  // namespace kibu::solver
