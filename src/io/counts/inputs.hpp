#pragma once

#include <memory>

#include "io/counts/experiment.hpp"

namespace kibu::io {

/// A file, or what a caller holds in memory.
struct Input {
  Input(Source file) : source(std::move(file)) {}  // NOLINT(google-explicit-constructor)

  /// With either of the others, only its name counts.
  Source source;
  /// Finds the experiments in objects that outlive the reading.
  std::function<Findings(const Text&, const Wanted&)> find;
  /// What an earlier reading gave.
  std::shared_ptr<const Counts> counts;
};

/// `input_of` receives the number of the input that each experiment came from.
std::vector<Counts> read_inputs(const std::vector<Input>& inputs, const ReadOptions& options,
                                std::vector<std::size_t>* input_of = nullptr);

}  // namespace kibu::io
