#pragma once

// The boundary between the front end and a solver module. Plain C++ only: no Kokkos crosses it.

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/boundary/problems.hpp"
#include "kibu/communicator.hpp"
#include "kibu/error.hpp"
#include "kibu/kernel_time.hpp"
#include "kibu/structure.hpp"
#include "kibu/version.hpp"

// Raise the suffix with any change to the types that this header uses.
#define KIBU_MODULE_ABI KIBU_VERSION "-9"

namespace kibu::boundary {

/// Probabilities smaller than this in magnitude are left out of a result.
inline constexpr double smallest_reported = 1e-12;
/// Above this the 2^n values of the inverse are too many, and it is listed at the observed strings only.
inline constexpr int widest_whole_inverse = 22;

struct Snapshot {
  int iteration = 0;
  double step = 0;
  double log_likelihood = 0;
  std::vector<double> watched;
};

/// How a solver applied the response matrix.
struct MatrixUse {
  /// As `Result::response`.
  std::string kind;
  double tracked = 0;
  double entries = 0;
  /// The estimated share of each step's flow that was left out, and the l1 error that this may cause.
  double dropped_flow = 0;
  double screening_error = 0;
};

struct Estimate {
  /// This rank's strings, in no particular order.
  Distribution probabilities;
  Convergence convergence;
  std::vector<Snapshot> history;
  MatrixUse matrix;
  /// The part of the solve that went into building operators.
  double setup_seconds = 0;
  Diagnostics warnings;
};

/// What the structured or the bitwise method learnt.
struct ModelFit {
  Structure model;
  /// Groups whose parity is biased or whose number of ones is steady, whether or not the model holds them.
  std::vector<BitGroup> groups;
};

/// No tracked string can be read as `Problem::observed[row]`.
class UnexplainedString : public InputError {
 public:
  explicit UnexplainedString(std::size_t row)
      : InputError("impossible_string", "an observed string is impossible"), row_(row) {}
  std::size_t row() const { return row_; }

 private:
  std::size_t row_;
};

/// The device failed, or the solver gave what cannot be right. Another back end may still work.
class SolverFailure : public MachineError {
 public:
  using MachineError::MachineError;
  explicit SolverFailure(const std::string& text) : MachineError("solver_failed", text) {}
};

class Cancelled : public Error {
 public:
  Cancelled() : Error("cancelled", "cancelled") {}
};

/// Written by the solver's thread and polled by the caller's.
struct Monitor {
  std::atomic<int> iteration{0};
  std::atomic<double> step{0};
  std::atomic<int> resample{0};
  std::atomic<bool> cancel{false};

  void check() const {
    if (cancel) throw Cancelled();
  }
};

/// One problem with its operator, which resamples reuse.
class Session {
 public:
  Session() = default;
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  virtual ~Session() = default;

  virtual Estimate solve() = 0;
  /// After `solve`: the same with other frequencies and matrices, for the same strings and block layout.
  virtual Estimate resolve(const Measurement& resampled) = 0;
  /// How many resamples are best given to `resolve_all` together.
  virtual std::size_t batch_size() const { return 1; }
  /// Each estimate is as it would be in any other batch.
  virtual std::vector<Estimate> resolve_all(const std::vector<Measurement>& resamples) {
    std::vector<Estimate> estimates;
    estimates.reserve(resamples.size());
    for (const Measurement& resampled : resamples) estimates.push_back(resolve(resampled));
    return estimates;
  }
};

/// What an estimate says about single readings.
class Posterior {
 public:
  virtual ~Posterior() = default;
  /// Sources for `shots[i]` shots of each observed string i in turn.
  virtual BitStrings correct(const std::vector<std::int64_t>& shots, Correction kind) = 0;
};

/// `correct` and `fit` come after `solve`.
class StructuredSession : public Session, public Posterior {
 public:
  virtual ModelFit fit() const = 0;
};

/// All calls come from one thread.
struct Module {
  void (*initialize)(int threads, int device);
  void (*finalize)();
  /// The arguments outlive each session.
  std::unique_ptr<Session> (*open_unfolding)(const UnfoldingProblem&, const Communicator&, Monitor&);
  std::unique_ptr<StructuredSession> (*open_structured)(const StructuredProblem&, const Communicator&,
                                                        Monitor&);
  std::unique_ptr<Posterior> (*open_posterior)(const PosteriorProblem&, Monitor&);
  /// For the inverse, the blocks hold the inverted matrices.
  std::unique_ptr<Session> (*open_inverse)(const Problem&);
  std::unique_ptr<Session> (*open_m3)(const M3Problem&, Monitor&);
  Moments (*moments)(const BitStrings& observed, const std::vector<double>& frequencies, const TermSums& sums,
                     Monitor& monitor);
  /// Found in the file before it is loaded: "kibu-module abi=... kokkos=... target=...".
  const char* description;
  /// One launch for problems that are each `fit_for_a_team`. An estimate is absent where an observed string
  /// came to lack a source, which only `open_unfolding` can mend or report.
  std::vector<std::optional<Estimate>> (*unfold_together)(const std::vector<UnfoldingProblem>&);
  /// Starts or stops timing kernels, and gives the times since the last call, longest first.
  std::vector<KernelTime> (*time_kernels)(bool from_now_on);
};

/// All processes that a launcher started. It lives in a module of its own, so that kibu runs without MPI.
class Cluster : public Communicator {
 public:
  /// Leaves MPI once every rank has called this with the same status, and returns true. Returns false if some
  /// do not, which means that this rank failed alone; then the caller says why and aborts.
  virtual bool leave(int /*status*/) { return true; }
  virtual void abort(int /*status*/) {}
};

}  // namespace kibu::boundary
