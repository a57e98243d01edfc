#pragma once

// The one table of options. Each function calls `row` with an option and its field, whose type says how the
// option is parsed and what Python takes. Flags, config keys, keywords, ranges and help all come from here.
// After a change, run scripts/generate_options.py.

#include <cmath>

#include "core/distributions/distributions.hpp"
#include "kibu/io.hpp"

namespace kibu {

struct ValueRange {
  double low = 0;
  double high = HUGE_VAL;

  bool holds(double value) const { return value >= low && value <= high; }
  /// Why what was found is refused.
  std::string refusal(bool whole, const std::string& found) const;
};

struct Option {
  const char* key;
  /// For a choice, its names between bars in the order of the enumerators, unless `names` gives them.
  const char* placeholder;
  /// Other options stand in backticks, as in a Diagnostic.
  const char* help;
  ValueRange range = {};
  const std::vector<std::string>& (*names)() = nullptr;
};

/// "--max-iterations" for "max_iterations".
std::string flag_of(std::string key);

/// Stands for the field of an option that is read together with files or with other options.
struct ReadApart {
  enum Kind {
    flag,
    value,
    list,     ///< one value with commas, which a config may write as a list
    several,  ///< a repeatable flag, or a list in a config
    lists     ///< a repeatable flag with commas: a list, or a list of lists, in a config
  };
  Kind kind;
  /// Empty for one of `mitigate`'s own arguments.
  const char* python_type;
};

template <class Row>
void each_input_option(Row row) {
  row({"counts", "COUNTS", "Files of counts; - is standard input"}, ReadApart{ReadApart::several, ""});
  row({"calibration", "FILE", "The device's readout errors"}, ReadApart{ReadApart::value, ""});
  row({"calibration_format", "NAME", "The format of the calibration, if detection fails"},
      ReadApart{ReadApart::value, "str"});
  row({"calibration_shots", "N", "The shots behind each prepared state, so that errors count their noise"},
      ReadApart{ReadApart::value, "int"});
  row({"key_order", "right|left", "Where bit 0 stands in the result and in operators (as in the counts)"},
      std::optional<BitOrder>());
  row({"measured_by", "LIST", "The instruction that read each bit, or all, such as measure_2 (measure)"},
      ReadApart{ReadApart::lists, "str | Sequence[str] | Sequence[Sequence[str]]"});
}

template <class Row>
void each_reading_option(ReadOptions& reading, Row row) {
  row({"qubits", "LIST",
       "The physical qubit of bit 0, 1, 2, ..., or - for none, for each experiment or file"},
      ReadApart{ReadApart::lists, ""});
  row({"width", "N", "The number of bits, where the keys do not show it"},
      ReadApart{ReadApart::value, "int"});
  row({"bit_order", "right|left", "Where bit 0 stands in a key (right, unless the format says otherwise)"},
      reading.bit_order);
  row({"format", "NAME", "The format of the counts, if detection fails", {}, counts_formats}, reading.format);
  row({"keys", "auto|binary|hex|decimal", "The base of the keys, if detection fails"}, reading.keys);
  row({"shots", "N", "The number of shots behind probabilities", {1, 1e15}}, reading.shots);
  row({"experiment", "N", "Take only this experiment, counted from 0"}, reading.experiment);
  row({"table", "NAME", "The table or column of counts, where a file has several"}, reading.table);
}

/// `options` may be constant.
template <class AnyOptions, class Row>
void each_estimator_option(AnyOptions& options, Row row) {
  auto& iteration = options.iteration;
  auto& structure = options.structure;
  constexpr ReadApart weights{ReadApart::value, "Mapping[str, float] | Path"};
  constexpr ReadApart operators{ReadApart::several, "Any"};
  row({"method",
       "NAME",
       "auto chooses by the shots among full, reduced, bitwise and structured; raw, inverse and m3 are for "
       "comparison",
       {},
       method_names},
      options.method);
  row({"distance",
       "D",
       "reduced: also track strings within so many flips of an observed one (0); m3: its cut-off (3)",
       {0, max_width}},
      options.distance);
  row({"exact", "", "reduced: screen nothing, and recompute every entry in each iteration"}, options.exact);
  row({"screening", "L1", "reduced: the l1 error that leaving out small entries may cause (4e-4)", {0, 1}},
      options.screening);
  row({"draws",
       "N",
       "structured: the strings drawn for the listing (about 250,000, or one a shot)",
       {1, 2e9}},
      structure.draws);
  row({"max_cells",
       "N",
       "structured: the network's table cells for each bit (as the input affords)",
       {0, 4096}},
      structure.max_cells);
  row({"max_peaks", "N", "structured: the most peaks (as many as the shots bear out)", {0, 1e6}},
      structure.max_peaks);
  row({"conserved", "GROUP",
       "Name ones, ones[0-15] or parity[2,5,7] as a quantity that may be conserved; it is never forced"},
      structure.conserved);
  row({"tolerance", "T", "Stop when the step or the gap is at most this (1e-4)", {0, 1e6}},
      iteration.tolerance);
  row({"max_iterations", "K", "Stop after this many applications of the response (1000)", {1, 2e9}},
      iteration.max_iterations);
  row({"stop", "step|gap", "What the tolerance bounds: one step's l1 size, or the likelihood gap (step)"},
      iteration.stop);
  row({"accelerate", "", "Converge in fewer iterations, with safeguarded momentum"}, iteration.accelerate);
  row({"prior", "FILE", "The Dirichlet alpha of some strings"}, weights);
  row({"prior_default", "ALPHA", "That of all others (1); below 1 gives sparse results", {1e-300, 1e15}},
      options.prior_default);
  row({"start", "uniform|observed|FILE",
       "The start: uniform, observed, or given strings, a distribution or an earlier result (uniform)"},
      ReadApart{ReadApart::value, "Mapping[str, float] | Sequence[str] | Path"});
  row({"smoothing", "S", "The share of the start that is spread over all tracked strings (0)", {0, 1}},
      options.smoothing);
  row({"keep_top", "K", "Keep only so many likeliest strings"}, iteration.keep_top);
  row({"keep_after", "N", "The iteration after which `--keep-top` acts (1)", {1, 2e9}}, iteration.keep_after);
  row({"marginal", "LIST", "Estimate only these bits; the first listed becomes bit 0"}, options.marginal);
  row({"observables", "OPERATOR|FILE", "Operators such as IZZ0 or \"Z3 Z17\", or weighted sums of them"},
      operators);
  row({"observable", "OPERATOR|FILE", "The same"}, operators);
  row({"observables_only", "", "Estimate the observables, and no distribution"}, options.observables_only);
  row({"estimator", "auto|inverse|unfolded",
       "For observables: the inverse is unbiased; unfolding stays in range, but is biased on many bits "
       "(auto)"},
      options.estimator);
  row({"covariance", "", "Give the observables' covariance matrix"}, options.covariance);
  row({"post_select", "CONDITION", "Keep the unfolded strings with ones=1, ones[0-15]=5 or parity[2,5]=0"},
      options.post_select);
  row({"twirled", "", "The counts were taken with random X flips that were undone"}, options.twirled);
  row({"project", "", "inverse and m3: give the nearest probability distribution"}, options.project);
  row({"ideal", "FILE", "The ideal distribution, for metrics"}, weights);
  row({"history", "", "Record the step, the likelihood and the metrics of each iteration"}, options.history);
  row({"bootstrap", "B", "Resample so many times for 95 % intervals; 200 is usual", {0, 1e6}},
      options.bootstrap);
  row({"seed", "N", "The seed of the bootstrap and of all draws (0)"}, options.seed);
  row({"top", "N", "How many leading outcomes are shown and get intervals (20)", {1, 1e6}}, options.top);
}

template <class AnyOptions, class Row>
void each_machine_option(AnyOptions& options, Row row) {
  row({"backend", "auto|openmp|cuda|hip",
       "Where to run: openmp, cuda or hip; of a list, the first that works (auto)"},
      ReadApart{ReadApart::list, "str | Sequence[str]"});
  row({"device", "N", "The number of the GPU", {0, 1023}}, options.device);
  row({"threads", "N", "OpenMP threads (the cores available)", {0, 512}}, options.threads);
  row({"memory_limit", "SIZE", "Let the solver use no more than this, in bytes or as 4GiB (what is free)"},
      ReadApart{ReadApart::value, "int | str"});
  row({"time_kernels", "", "Record the time of each of the solver's kernels in the result"},
      options.time_kernels);
}

template <class Row>
void each_output_option(Row row) {
  constexpr ReadApart path{ReadApart::value, "Path"};
  row({"output", "FILE", "Write the result as JSON, or as a table if it ends in .csv; - is standard output"},
      path);
  row({"report", "FILE.html", "Write a page with plots of the outcomes, the convergence and the error rates"},
      path);
  row({"corrected", "FILE",
       "Write a corrected string for each shot, one a line, or as a list if it ends in .json"},
      path);
  row({"corrected_as", "draw|likeliest",
       "A draw keeps the statistics right; the likeliest string overstates peaks (draw)"},
      Correction());
  row({"verbose", "", "Add the solver's details to the summary, also in a report"}, false);
}

}  // namespace kibu
