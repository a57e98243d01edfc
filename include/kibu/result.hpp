#pragma once

#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/calibration.hpp"
#include "kibu/counts.hpp"
#include "kibu/options.hpp"
#include "kibu/structure.hpp"

namespace kibu {

/// A 95 % bootstrap interval.
struct Interval {
  double low = 0;
  double high = 0;
};

/// An observable or a metric.
struct Quantity {
  std::string name;
  double value = 0;
  std::optional<Interval> interval;

  /// For an observable: its standard error where the shots are known, the methods that gave its terms, and
  /// the factor by which correcting can raise the shots needed.
  std::optional<double> standard_error = {};
  std::string estimator = {};
  double overhead = 1;
  /// What each independent error of the calibration adds to a value by the inverse. The errors keep their
  /// numbers in all runs with one calibration, so these give the covariance between runs.
  std::vector<std::pair<std::size_t, double>> calibration_effects = {};
  /// For atoms, the shots that were left out because one of the observable's sites was not loaded.
  std::optional<double> shots_left_out = {};

  /// Structured bindings give the name, the value and the interval.
  template <std::size_t Index>
  auto& get() & {
    return std::get<Index>(std::tie(name, value, interval));
  }
  template <std::size_t Index>
  const auto& get() const& {
    return std::get<Index>(std::tie(name, value, interval));
  }
  template <std::size_t Index>
  auto&& get() && {
    return std::move(get<Index>());
  }
};

struct HistoryEntry {
  int iteration = 0;
  double step = 0;
  double log_likelihood = 0;
  std::vector<Quantity> metrics;
};

/// Probabilities, largest first, with the observed frequency of each string.
struct Outcomes {
  Distribution probabilities;
  std::vector<double> raw;
};

struct Result {
  /// Largest first, without values under 1e-12. Only the inverse and m3 can be negative.
  Distribution probabilities;
  /// The observed frequency of each of those strings.
  std::vector<double> raw;
  /// For the first few of those strings.
  std::vector<Interval> intervals;
  Spelling spelling;

  Method method = Method::automatic;
  /// The likelihood and its gap are NaN for the baselines.
  Convergence convergence;
  std::vector<Quantity> observables;
  std::vector<Quantity> metrics;
  std::vector<HistoryEntry> history;
  std::vector<std::string> warnings;

  /// How R was applied ("kronecker", "screened", "matrix-free", "sparse" or "none"), and its size.
  std::string response = "none";
  double tracked = 0;
  double entries = 0;
  /// The estimated share of each step's flow that screening left out, and the l1 error that this may cause.
  double dropped_flow = 0;
  double screening_error = 0;

  std::string backend = "none";
  int threads = 1;
  int ranks = 1;
  struct Seconds {
    double read = 0;
    double setup = 0;
    double solve = 0;
  } seconds;

  /// What produced it. `inputs` pairs config keys with file names.
  std::string name;
  double shots = 0;
  Options options;
  std::vector<std::pair<std::string, std::string>> inputs;
  /// The readout of the counts' bits; `options.qubits` has their physical qubits.
  std::vector<Block> blocks;

  /// Without `Options::gathers`, ranks that solve together all list the `top` leading outcomes in
  /// `probabilities`, and each has its share of the others here. `rest_size` counts those over all ranks.
  Outcomes rest;
  std::size_t rest_size = 0;

  /// For the structured method.
  std::optional<Structure> model;
  std::optional<SelfCheck> check;
  /// With `Options::correction`, one string for each shot: in the input's order, or else grouped by outcome.
  BitStrings corrected;

  /// With `Options::covariance`: that of the observables, row by row.
  std::vector<double> covariance;
  /// The square of the inverse response's 1-norm on the result's bits; infinite where there is no inverse.
  double overhead = 1;
  /// The share of the readout error in one- and two-bit marginals that unfolding has removed, or in strong
  /// parities if that is less, and whether that is too little to trust the distribution.
  std::optional<double> corrected_share;
  bool undercorrected = false;
  /// The probability that passed `Options::post_select`.
  std::optional<Quantity> kept;
  Origin origin;
  /// How the input was understood.
  struct Reading {
    std::string format;
    int width = 0;
    /// What gave `options.qubits`; empty without a mapping.
    std::string qubits_from;
  } reading;
  /// Among the counts' bits, as `blocks` is.
  std::vector<LinkedReadout> links;
  /// For atoms, the shots beside `shots` that were left out because a site in use was not loaded.
  std::optional<double> shots_left_out;

  std::string key(std::size_t index) const { return spell(probabilities.strings, index, spelling); }
  /// 0 for a string that is not listed.
  double probability(const std::string& key) const;
  /// The expectation value under `probabilities`. On wide data `Options::observables` corrects much more.
  double expectation(const Observable& observable) const;
};

}  // namespace kibu

template <>
struct std::tuple_size<kibu::Quantity> : std::integral_constant<std::size_t, 3> {};

template <std::size_t Index>
struct std::tuple_element<Index, kibu::Quantity>
    : std::tuple_element<Index, std::tuple<std::string, double, std::optional<kibu::Interval>>> {};
