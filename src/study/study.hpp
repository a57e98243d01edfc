#pragma once

#include <map>
#include <string>
#include <vector>

#include "io/config/mitigation_settings.hpp"

namespace kibu::experiment {

/// One method on one data set on one machine setting.
struct StudyPoint {
  /// The settings of a simulation, or those of reading files.
  config::Settings data;
  config::Settings mitigation;
  bool simulated = true;

  std::string data_name;
  std::string method_name;
  int width = 0;
  double shots = 0;
  std::string seed;
  std::string backend;
  int threads = 0;

  /// An estimate, in bytes.
  double memory = 0;
  /// Changes with any setting or input that could change the result.
  std::string fingerprint;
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

/// In bytes, before the data is known: exact for the full method, rough for the others.
double estimated_memory(const Options& options, int all_bits, double shots);

bool is_study(const config::Node& root);

/// Checks the whole config, reads its inputs and lists its points. Nothing is solved or written.
Study plan_study(const config::Node& root, const Communicator& ranks);

}  // namespace kibu::experiment
