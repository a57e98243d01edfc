// What each solver is asked.
#pragma once

#include "core/boundary/readout.hpp"
#include "kibu/iteration_settings.hpp"
#include "kibu/options.hpp"
#include "kibu/structure.hpp"

namespace kibu::boundary {

/// The data of one solve, or of one resample.
struct Measurement {
  std::vector<double> frequencies;
  Readout readout;
};

struct MemoryLimits {
  /// Bytes that this process may use on the host, and the user's limit for any memory (0 for none).
  double host = 0;
  double given = 0;
  int ranks_per_device = 1;
};

/// What every solver needs.
struct Problem {
  /// Distinct.
  BitStrings observed;
  Measurement measurement;
  /// The shots behind the frequencies.
  double shots = 0;
  MemoryLimits memory;
};

struct IterativeProblem : Problem {
  IterationSettings iteration = {};
  bool history = false;
  /// Strings whose probabilities the history records.
  BitStrings watched = {};
};

enum class Algorithm { full, screened, exact };

/// Plain IBU.
struct UnfoldingProblem : IterativeProblem {
  Algorithm algorithm = Algorithm::full;
  /// The reduced algorithms track the strings within `distance` of an observed one, and `also_tracked`.
  int distance = 0;
  BitStrings also_tracked = {};
  /// The l1 error that screening may cause.
  double screening = 4e-4;
  /// (alpha - 1) / shots for the listed strings, and for all others.
  Distribution prior = {};
  double default_prior = 0;
  /// Normalised and positive, or empty for a uniform start; `smoothing` is the share spread uniformly.
  Distribution start = {};
  double smoothing = 0;

  bool has_prior() const { return prior.size() > 0 || default_prior != 0; }
  /// Plain steps on a few independently read bits. They cannot be interrupted, so they must not be many.
  bool fit_for_a_team() const {
    constexpr int widest = 10;
    constexpr int most_steps = 2000;
    const Readout& readout = measurement.readout;
    return algorithm == Algorithm::full && observed.width() <= widest && readout.is_product() &&
           static_cast<int>(readout.blocks.size()) == observed.width() && !has_prior() && start.size() == 0 &&
           !history && iteration.stop == StopRule::step && !iteration.accelerate && iteration.keep_top == 0 &&
           iteration.max_iterations <= most_steps;
  }
};

struct StructuredProblem : IterativeProblem {
  StructureSettings structure = {};
  /// How many outcomes must be exact.
  int leading = 0;
  std::uint64_t seed = 0;
  /// Groups that may obey a law: those that the user names, and those that the input suggests.
  std::vector<BitGroup> named_groups = {};
  std::vector<BitGroup> hinted_groups = {};
};

struct M3Problem : IterativeProblem {
  /// Entries between strings that are further apart are dropped.
  int distance = 0;
};

/// A finished estimate, to score the observed strings or correct them.
struct PosteriorProblem : Problem {
  Distribution estimate = {};
  std::uint64_t seed = 0;
};

}  // namespace kibu::boundary
