#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/calibration.hpp"
#include "kibu/counts.hpp"
#include "kibu/kernel_time.hpp"
#include "kibu/options.hpp"
#include "kibu/structure.hpp"

namespace kibu {

/// A 95 % bootstrap interval.
struct Interval {
  double low = 0;   ///< Its lower end.
  double high = 0;  ///< Its upper end.
};

/// An observable or a metric.
struct Quantity {
  std::string name;                  ///< The operator's or the metric's.
  double value = 0;                  ///< The estimate.
  std::optional<Interval> interval;  ///< With `Options::bootstrap`.

  /// For an observable, where the shots are known.
  std::optional<double> standard_error = {};
  std::string estimator = {};  ///< For an observable, the methods that gave its terms.
  double overhead = 1;  ///< For an observable, the factor by which correcting can raise the shots needed.
  /// What each independent error of the calibration adds to a value by the inverse. The errors keep their
  /// numbers in all runs with one calibration, so these give the covariance between runs.
  std::vector<std::pair<std::size_t, double>> calibration_effects = {};
  /// For atoms, the shots that were left out because one of the observable's sites was not loaded.
  std::optional<double> shots_left_out = {};
};

/// The state after one iteration, recorded with `Options::history`.
struct HistoryEntry {
  int iteration = 0;              ///< Counted from 1.
  double step = 0;                ///< The l1 size of its step.
  double log_likelihood = 0;      ///< Mean per shot.
  std::vector<Quantity> metrics;  ///< The comparison with `Options::ideal`, if that is given.
};

/// Probabilities, largest first, with the observed frequency of each string.
struct Outcomes {
  Distribution probabilities;  ///< The estimate.
  std::vector<double> raw;     ///< The observed frequencies.
};

/// What `mitigate` returns.
struct Result {
  /// Largest first, without values under 1e-12. Only the inverse and m3 can be negative.
  Distribution probabilities;
  /// The observed frequency of each of those strings.
  std::vector<double> raw;
  /// For the first few of those strings.
  std::vector<Interval> intervals;
  Spelling spelling;  ///< How `key` writes them.

  Method method = Method::automatic;  ///< The method that ran, which is never `automatic`.
  std::optional<Diagnostic> choice;   ///< Under `Method::automatic`, why it was that one.
  /// The likelihood and its gap are NaN for the baselines.
  Convergence convergence;
  std::vector<Quantity> observables;  ///< In the order of `Options::observables`.
  std::vector<Quantity> metrics;      ///< The comparison with `Options::ideal`.
  std::vector<HistoryEntry> history;  ///< With `Options::history`.
  Diagnostics diagnostics;            ///< Reasons to doubt the input or the result.
  std::vector<std::string> warnings;  ///< Their messages.

  /// How R was applied ("kronecker", "screened", "matrix-free", "sparse", "junction-tree", "trees" or
  /// "none").
  std::string response = "none";
  double tracked = 0;  ///< The number of strings whose probabilities were estimated.
  double entries = 0;  ///< The number of entries of R that were stored.
  /// The estimated share of each step's flow that screening left out.
  double dropped_flow = 0;
  double screening_error = 0;  ///< The l1 error that screening may have caused.

  std::string backend = "none";  ///< Where it was solved.
  int threads = 1;               ///< The CPU threads that were used.
  int ranks = 1;                 ///< The processes that took part.
  /// How long each stage took.
  struct Seconds {
    double read = 0;   ///< Reading the input.
    double setup = 0;  ///< Building the response.
    double solve = 0;  ///< Iterating and estimating.
  } seconds;           ///< The times.
  /// With `Options::time_kernels`, longest first. Experiments that were solved together share them.
  std::vector<KernelTime> kernels;

  /// The experiment's own name.
  std::string name;
  double shots = 0;                                         ///< 0 where unknown.
  Options options;                                          ///< Those that it was solved with.
  std::vector<std::pair<std::string, std::string>> inputs;  ///< Config keys with their file names.
  /// The readout of the counts' bits; `options.qubits` has their physical qubits.
  std::vector<Block> blocks;

  /// Without `Options::gathers`, ranks that solve together all list the `top` leading outcomes in
  /// `probabilities`, and each has its share of the others here.
  Outcomes rest;
  std::size_t rest_size = 0;  ///< The number of outcomes in `rest`, over all ranks.

  /// What the structured method learnt.
  std::optional<Structure> model;
  std::optional<SelfCheck>
      check;  ///< For the bitwise and structured methods, the comparison with the exact inverse.
  /// With `Options::correction`, one string for each shot: in the input's order, or else grouped by outcome.
  BitStrings corrected;

  /// With `Options::covariance`: that of the observables, row by row.
  std::vector<double> covariance;
  /// The square of the inverse response's 1-norm on the result's bits; infinite where there is no inverse.
  double overhead = 1;
  /// The share of the readout error in one- and two-bit marginals that unfolding has removed, or in strong
  /// parities if that is less.
  std::optional<double> corrected_share;
  bool undercorrected = false;  ///< Whether `corrected_share` is too little to trust the distribution.
  /// The probability that passed `Options::post_select`.
  std::optional<Quantity> kept;
  Origin origin;  ///< The calibration's device and date.
  /// How the input was understood.
  struct Reading {
    std::string format;  ///< The format that was detected or given.
    int width = 0;       ///< The number of bits in the counts.
    /// What gave `options.qubits`; empty without a mapping.
    std::string qubits_from;
  } reading;  ///< How the input was understood.
  /// Among the counts' bits, as `blocks` is.
  std::vector<LinkedReadout> links;
  /// For atoms, the shots beside `shots` that were left out because a site in use was not loaded.
  std::optional<double> shots_left_out;

  /// One of the listed strings, as it is written.
  std::string key(std::size_t index) const { return spell(probabilities.strings, index, spelling); }
  /// 0 for a string that is not listed.
  double probability(const std::string& key) const;
};

}  // namespace kibu
