#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/writing/json_writer.hpp"
#include "kibu/io.hpp"

namespace kibu::experiment {

/// What one point of a study gave: a row of its table.
struct Record {
  /// data, method, backend, seed, status ("done" or "skipped"), reason and warnings.
  std::vector<std::pair<std::string, std::string>> texts;
  std::vector<Quantity> numbers;

  std::string text(const std::string& name) const;
  const Quantity* find(const std::string& name) const;
  double number(const std::string& name) const;
};

/// One flat object. An interval adds NAME_low and NAME_high.
void write_record(io::JsonWriter& json, const Record& record);
std::string to_json(const Record& record);
Record read_record(const Source& source);

std::string to_json(const std::string& title, const std::vector<Record>& records);
std::string to_csv(const std::vector<Record>& records);

}  // namespace kibu::experiment
