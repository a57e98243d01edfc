#pragma once

#include "kibu/result.hpp"

namespace kibu::io {

/// Corrected shots, as JSON if the path ends in .json. Otherwise they are one a line, and in a batch each
/// follows the number of its experiment.
class ShotsFormat {
 public:
  ShotsFormat(const std::string& path, std::size_t experiments);

  std::string text_of(const Result& result, std::size_t number) const;
  /// The whole file from the texts of all experiments.
  std::string file_of(const std::vector<std::string>& texts) const;

 private:
  bool json_;
  bool batch_;
};

}  // namespace kibu::io
