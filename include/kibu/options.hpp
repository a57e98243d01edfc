#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/communicator.hpp"
#include "kibu/counts.hpp"
#include "kibu/iteration_settings.hpp"

namespace kibu {

/// How the distribution is corrected.
enum class Method {
  automatic,   ///< whichever of full, reduced, bitwise and structured suits the shots
  full,        ///< unfolding on all strings
  reduced,     ///< unfolding on the strings near the observed ones
  raw,         ///< no correction
  inverse,     ///< the exact inverse of the response
  m3,          ///< the inverse among the observed strings
  structured,  ///< unfolding with a learnt model of peaks, links and laws
  bitwise      ///< unfolding one bit at a time, without a model
};

/// In the order of the enumerators; `automatic` is "auto".
const std::vector<std::string>& method_names();
/// As the command line spells it.
const std::string& name_of(Method method);

/// Where the iteration begins: evenly, at the observed frequencies, or at `Options::start_from`.
enum class Start { uniform, observed, given };

/// A weighted sum of products of I, Z, 0 and 1. A term has a letter for each bit, in the order of the counts'
/// keys, or names its bits as "Z3 Z17" does.
struct Observable {
  /// One product, with its weight in the sum.
  struct Term {
    std::string letters;  ///< Such as "IZZ0" or "Z3 Z17".
    double weight = 1;    ///< Its coefficient.
  };
  std::string name;         ///< What the result calls it.
  std::vector<Term> terms;  ///< The products that are summed.
  /// Where the letter of bit 0 stands, if not as in the keys.
  std::optional<BitOrder> order = {};

  /// One product, named by its letters.
  static Observable single(const std::string& letters) { return {letters, {{letters, 1}}}; }
};

/// What to give for each shot: nothing, a draw from its posterior, or its likeliest source.
enum class Correction { none, draw, likeliest };

/// The limits of the structured method.
struct StructureSettings {
  /// Table cells for each bit, on average; 0 chooses by what the input can afford.
  int max_cells = 0;
  /// By default the evidence alone decides.
  int max_peaks = 1000000;
  /// In all; 0 chooses by the size of the input.
  std::int64_t draws = 0;
  /// Groups of bits whose number of ones or parity may be conserved, such as "ones[0-15]" or "parity[2,5,7]".
  /// They are tried before those that the method finds itself, and never forced.
  std::vector<std::string> conserved = {};
};

/// How the terms of observables are estimated. `automatic` is the exact inverse, unless the method is a
/// baseline or a prior, a start or pruning is meant to shape the estimate.
enum class TermEstimator { automatic, inverse, unfolded };

/// How far a solve has come.
struct Progress {
  int iteration = 0;  ///< Iterations finished.
  double step = 0;    ///< The size of the last step.
  /// Bootstrap resamples finished.
  int resample = 0;
};

/// The command line, YAML configs and Python all fill this; docs/reference.md describes each field.
struct Options {
  Method method = Method::automatic;  ///< How the distribution is corrected.
  /// Defaults to 0 for the reduced method and 3 for m3.
  std::optional<int> distance;
  bool exact = false;       ///< Has the reduced method keep every entry of the response, however small.
  double screening = 4e-4;  ///< The l1 error that the reduced method may cause by leaving out small entries.
  IterationSettings iteration;  ///< When to stop.
  bool project = false;  ///< Replaces a result of the inverse or m3 by the nearest probability distribution.

  /// The physical qubit of each bit, or `no_qubit`.
  std::vector<int> qubits;
  std::vector<int> marginal;  ///< Estimate only these bits. The first listed becomes bit 0.

  /// Dirichlet alphas. This, the start and the ideal have the width of the counts or of the marginal.
  Distribution prior;
  Distribution start_from;       ///< The start, with `Start::given`.
  Distribution ideal;            ///< The ideal distribution, for metrics.
  double prior_default = 1;      ///< The Dirichlet alpha of the strings that `prior` does not list.
  Start start = Start::uniform;  ///< Where the iteration begins.
  double smoothing = 0;          ///< The share of the start that is spread over all tracked strings.

  std::vector<Observable> observables;  ///< The operators whose expectation values are wanted.
  bool history = false;                 ///< Whether to record each iteration.
  bool history_for_plots = false;  ///< The same where the method iterates, without selecting one that does.
  int bootstrap = 0;               ///< The number of resamples for intervals; 0 for none.
  std::uint64_t seed = 0;          ///< For the bootstrap and all draws.
  /// How many leading outcomes get intervals.
  int top = 20;

  /// "auto", "openmp", "cuda" or "hip". The first that works is used.
  std::vector<std::string> backends{"auto"};
  /// Defaults to the first GPU, or under MPI to one for each rank of a node.
  std::optional<int> device;
  /// 0 uses the cores available.
  int threads = 0;
  /// In bytes; 0 uses what is free.
  double memory_limit = 0;
  /// Fills `Result::kernels`. The host then waits for each kernel, which slows a GPU.
  bool time_kernels = false;

  /// Called on the caller's thread about ten times a second. An exception from it cancels the solve.
  std::function<void(const Progress&)> progress;
  /// Processes that all make this same call; rank 0 gets the result.
  const Communicator* ranks = &Communicator::single();
  /// Without this, ranks that solve together keep their shares of the outcomes: see `Result::rest`.
  bool gathers = true;

  StructureSettings structure;  ///< For the structured method.
  /// Whether to give a corrected string for each shot, and of which kind.
  Correction correction = Correction::none;

  TermEstimator estimator = TermEstimator::automatic;  ///< How observables are estimated.
  bool covariance = false;  ///< Whether to give the observables' covariance matrix.
  /// Whether the counts were taken with random X flips before readout, which were then undone.
  bool twirled = false;
  /// Conditions on the unfolded strings, such as "ones=1", "ones[0-15]=5" or "parity[2,5]=0".
  std::vector<std::string> post_select;
  /// The instruction that measured each bit, or one for all; empty for the usual "measure".
  std::vector<std::string> measured_by;
  /// Estimate the observables and nothing else. The result then lists no probabilities.
  bool observables_only = false;
};

}  // namespace kibu
