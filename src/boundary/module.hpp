#pragma once

// The boundary between the front end and a solver module. Plain C++ only: no Kokkos crosses it.

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "boundary/moments.hpp"
#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"
#include "kibu/error.hpp"
#include "kibu/iteration_settings.hpp"
#include "kibu/links.hpp"
#include "kibu/options.hpp"
#include "kibu/structure.hpp"
#include "kibu/version.hpp"

// Raise the suffix with any change to the types that this header uses.
#define KIBU_MODULE_ABI KIBU_VERSION "-4"

namespace kibu::boundary {

/// Probabilities smaller than this in magnitude are left out of a result.
inline constexpr double smallest_reported = 1e-12;

/// `posterior` takes the start as the finished estimate, to score the observed strings or correct them.
enum class Algorithm { full, screened, exact, inverse, m3, structured, posterior };

/// The data of one solve. A block's `qubits` are bits of the strings here, each used once.
struct Measurement {
  std::vector<double> frequencies;
  std::vector<Block> blocks;
  /// With either, the blocks are single bits with their mean rates. A link replaces its bit's block, and
  /// cores replace all.
  std::vector<LinkedReadout> links = {};
  std::vector<ResponseCore> cores = {};
};

struct Problem {
  Algorithm algorithm = Algorithm::full;
  /// Distinct.
  BitStrings observed;
  Measurement measurement;
  int distance = 0;
  IterationSettings iteration;
  /// The l1 error that screening may cause.
  double screening = 4e-4;

  /// (alpha - 1) / shots for the listed strings, and for all others.
  Distribution prior;
  double default_prior = 0;
  /// Normalised and positive, or empty for a uniform start; `smoothing` is the share spread uniformly.
  Distribution start;
  double smoothing = 0;

  bool history = false;
  /// Strings whose probabilities the history records.
  BitStrings watched;

  /// Bytes that this process may use on the host, and the user's limit for any memory (0 for none).
  double host_memory = 0;
  double memory_limit = 0;
  int ranks_per_device = 1;

  /// For the structured method: the shots behind the frequencies, how many outcomes must be exact, and
  /// frequencies that are only scored.
  double shots = 0;
  StructureSettings structure;
  int leading = 0;
  Distribution left_out;
  std::uint64_t seed = 0;
};

struct Snapshot {
  int iteration = 0;
  double step = 0;
  double log_likelihood = 0;
  std::vector<double> watched;
};

struct Estimate {
  /// This rank's strings, in no particular order.
  Distribution probabilities;
  Convergence convergence;
  std::vector<Snapshot> history;
  /// How the response was applied: "kronecker", "screened", "matrix-free" or "sparse".
  std::string response;
  double tracked = 0;
  double entries = 0;
  /// The estimated share of each step's flow that screening left out, and the l1 error that this may cause.
  double dropped_flow = 0;
  double screening_error = 0;
  /// The part of the solve that went into building operators.
  double setup_seconds = 0;
  std::vector<std::string> warnings;

  std::optional<Structure> model;
  /// In log-likelihood for each shot: the model's on `Problem::left_out`, its lead over the uniform
  /// distribution, and what it would gain from knowing the other shots by heart.
  double left_out_likelihood = 0;
  double lead_over_uniform = 0;
  double missed = 0;
};

/// No tracked string can be read as `Problem::observed[row]`.
class UnexplainedString : public InputError {
 public:
  explicit UnexplainedString(std::size_t row) : InputError("an observed string is impossible"), row_(row) {}
  std::size_t row() const { return row_; }

 private:
  std::size_t row_;
};

/// The device failed, or the solver gave what cannot be right. Another back end may still work.
class SolverFailure : public MachineError {
 public:
  using MachineError::MachineError;
};

class Cancelled : public Error {
 public:
  Cancelled() : Error("cancelled") {}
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
  /// Sources for `shots[i]` shots of each observed string i in turn. A structured session must have solved.
  virtual BitStrings correct(const std::vector<std::int64_t>& /*shots*/, Correction /*kind*/) {
    throw Error("this method corrects no single shots");
  }
};

/// All calls come from one thread.
struct Module {
  void (*initialize)(int threads, int device);
  void (*finalize)();
  /// The arguments outlive the session.
  std::unique_ptr<Session> (*open)(const Problem& problem, const Communicator& ranks, Monitor& monitor);
  Moments (*moments)(const BitStrings& observed, const std::vector<double>& frequencies, const TermSums& sums,
                     Monitor& monitor);
  /// Found in the file before it is loaded: "kibu-module abi=... kokkos=... target=...".
  const char* description;
};

}  // namespace kibu::boundary
