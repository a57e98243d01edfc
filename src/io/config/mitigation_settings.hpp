#pragma once

#include <functional>

#include "io/config/settings.hpp"
#include "io/counts/experiment.hpp"
#include "kibu/mitigate.hpp"

namespace kibu::config {

/// What to read and how; what to estimate; where to run; and what to write. `spell` is for their help.
Specs input_specs(Diagnostic::Speller spell = nullptr);
Specs reading_specs(Diagnostic::Speller spell = nullptr);
Specs estimator_specs(Diagnostic::Speller spell = nullptr);
Specs machine_specs(Diagnostic::Speller spell = nullptr);
Specs output_specs(Diagnostic::Speller spell = nullptr);

/// Throws InputError if an output cannot be written, or would replace an input or another output.
void check_outputs(const Settings& settings, const std::vector<std::string>& inputs);

/// Turns a path into its content. Under MPI one rank reads for all.
using Fetch = std::function<Source(const std::string&)>;

ReadOptions read_options_from(const Settings& settings);

/// The options that need no file, checked.
Options options_from(const Settings& settings);

/// The experiments, their calibration and the options for each, with all files read.
struct Batch {
  using Solve = std::function<decltype(mitigate_batch)>;

  std::vector<Counts> experiments;
  /// The number of the input that each came from.
  std::vector<std::size_t> input_of;
  std::vector<Options> options;
  Calibration calibration;
  /// Config keys and the files read for them.
  std::vector<std::pair<std::string, std::string>> inputs;
  double read_seconds = 0;

  Result mitigate(std::size_t number, const Communicator& ranks,
                  std::function<void(const Progress&)> progress = {}) const;
  /// Every experiment, in this process alone.
  std::vector<Result> mitigate_all(const std::function<void(const Progress&)>& progress,
                                   const Solve& solve = mitigate_batch);
  void note_inputs(std::size_t number, Result& result) const;
};

/// `counts` and `calibration`, if given, stand in for those of the settings.
Batch load_batch(const Settings& settings, const Fetch& fetch, std::vector<io::Input> counts = {},
                 const Calibration* calibration = nullptr);

}  // namespace kibu::config
