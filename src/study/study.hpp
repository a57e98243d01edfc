#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "io/config/mitigation_settings.hpp"
#include "kibu/io.hpp"

namespace kibu::experiment {

/// One method on one data set on one machine setting.
struct StudyPoint {
  /// The settings of a simulation, or those of reading files.
  config::Settings data;
  config::Settings mitigation;
  bool simulated = true;

  std::string data_name = {};
  std::string method_name = {};
  int width = 0;
  double shots = 0;
  std::string seed = {};
  std::string backend = {};
  int threads = 0;

  /// An estimate, in bytes.
  double memory = 0;
  /// Changes with any setting or input that could change the result.
  std::string fingerprint = {};
};

struct Study {
  std::string title;
  std::string output;
  std::vector<std::string> plots;
  std::vector<StudyPoint> points;
  /// The config with its overrides applied and its paths made absolute.
  std::string resolved_config;
  /// Every input file, read once.
  std::map<std::string, Source> files;

  config::Fetch fetch() const {
    return [this](const std::string& path) { return files.at(path); };
  }
};

/// In bytes, before the data is known: exact for the full method, rough for the others. For the
/// default, it is that of all the methods that may be tried.
double estimated_memory(const Options& options, int all_bits, double shots);

bool is_study(const config::Node& root);

/// Checks the whole config, reads its inputs and lists its points. Nothing is solved or written.
Study plan_study(const config::Node& root, const Communicator& ranks);

/// What one point of a study gave: a row of its table.
struct Record {
  /// data, method, backend, seed, status ("done" or "skipped"), reason, warnings, and the solver that ran.
  std::vector<std::pair<std::string, std::string>> texts;
  std::vector<Quantity> numbers;

  std::string text(const std::string& name) const;
  const Quantity* find(const std::string& name) const;
  double number(const std::string& name) const;
};

struct StudyOutcome {
  /// On rank 0, in the order of the points.
  std::vector<Record> records;
  std::size_t reused = 0;
  Diagnostics warnings;
};

/// Runs the points that the output folder does not hold yet, saving each as it ends, and then writes the
/// tables, the plots and the report. `starting` is told the number of each point as it begins.
StudyOutcome run_study(const Study& study, const Communicator& ranks,
                       const std::function<void(std::size_t)>& starting);

/// The points with their memory needs, and whether each is already done.
std::string describe_plan(const Study& study);

/// What a config's `plots` may list.
std::vector<std::string> plot_names();

/// Writes the SVG plots and report.html. Without gnuplot the report has only its tables, and a warning says
/// so.
void write_report(const Study& study, const std::vector<Record>& records, Diagnostics& warnings);

}  // namespace kibu::experiment
