// What each solver is asked.
#pragma once

#include <functional>
#include <variant>
#include <vector>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/iteration_settings.hpp"
#include "kibu/links.hpp"
#include "kibu/options.hpp"
#include "kibu/structure.hpp"

namespace kibu::boundary {

/// A part of a response matrix.
struct Entries {
  /// Row by row.
  std::vector<double> values;
  /// The sum of each whole column.
  std::vector<double> efficiencies;
};
/// Gives the entries for some measured strings and some prepared ones.
using Tabulate = std::function<Entries(const BitStrings& rows, const BitStrings& columns)>;

/// A response as a solver sees it. Every `qubit` here is a bit of the strings.
struct Readout {
  /// Each bit is in one. With correlations, they are single bits with their mean rates.
  std::vector<Block> blocks;
  /// A link replaces its bit's block. A matrix product operator or a table replaces all.
  std::variant<std::monostate, std::vector<LinkedReadout>, std::vector<ResponseCore>, Tabulate> correlations =
      {};

  bool is_product() const { return correlations.index() == 0; }
  /// These are empty for the other kinds.
  const std::vector<LinkedReadout>& links() const { return held<std::vector<LinkedReadout>>(); }
  const std::vector<ResponseCore>& cores() const { return held<std::vector<ResponseCore>>(); }
  const Tabulate& tabulate() const { return held<Tabulate>(); }
  /// Whether an entry is a product of small tables, which screening needs.
  bool factorises() const { return is_product() || !links().empty(); }

 private:
  template <class Kind>
  const Kind& held() const {
    static const Kind none;
    const Kind* found = std::get_if<Kind>(&correlations);
    return found != nullptr ? *found : none;
  }
};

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

/// A group whose count also takes some of its bits where they are 0.
struct ScoredGroup : BitGroup {
  std::vector<int> inverted = {};
};

/// For the two methods that learn from the shots.
struct StructuredProblem : IterativeProblem {
  StructureSettings structure = {};
  /// How many outcomes must be exact.
  int leading = 0;
  std::uint64_t seed = 0;
  /// Groups that may obey a law: those that the user names, and those that the input suggests.
  std::vector<BitGroup> named_groups = {};
  std::vector<BitGroup> hinted_groups = {};
  /// For the bitwise method, the projectors of observables.
  std::vector<ScoredGroup> named_patterns = {};
  bool is_bitwise = false;
  bool corrects_shots = false;
};

struct M3Problem : IterativeProblem {
  /// Entries between strings that are further apart are dropped.
  int distance = 0;
};

/// A finished estimate, to correct the observed strings.
struct PosteriorProblem : Problem {
  Distribution estimate = {};
  std::uint64_t seed = 0;
};

/// An observable under the exact inverse is a mean over the shots of such sums of weighted terms. A term is a
/// product of factors, which may overlap. Terms may share factors.
struct TermSums {
  struct Factor {
    int first_bit;
    int bits;
    int first_value;
  };
  std::vector<Factor> factors;
  std::vector<int> bits;
  /// For each factor, its value at each reading of its bits, the first being least significant.
  std::vector<double> values;

  /// The factors of term t are `uses[term_starts[t]]` up to the next term's.
  std::vector<int> uses;
  std::vector<int> term_starts{0};
  std::vector<double> weights;
  std::vector<int> sum_starts{0};
  bool wants_products = false;

  int terms() const { return static_cast<int>(weights.size()); }
  int sums() const { return static_cast<int>(sum_starts.size()) - 1; }
};

struct Moments {
  /// For each term, without its weight: its mean, and that of its square.
  std::vector<double> means;
  std::vector<double> squares;
  /// The derivative of a term's mean by each value of each factor in `uses`, and where each use starts.
  std::vector<double> slopes;
  std::vector<int> slope_starts;
  /// The mean square of each sum, or with `wants_products` the mean product of every two, row by row.
  std::vector<double> products;
};

}  // namespace kibu::boundary
