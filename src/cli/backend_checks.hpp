#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kibu/options.hpp"

namespace kibu::cli {

/// A simulated GHZ problem for one solver and response.
struct Check {
  /// Small ones are compared with the plain reference where there is one, and all others with the CPU.
  enum Size { small, fills_a_gpu };

  Size size;
  const char* name;
  int width;
  int shots;
  const char* crosstalk;
  Method method;
  int distance = 0;
  bool exact = false;
  enum Model { blocks, links, operator_product } model = blocks;
  /// What else is asked of the solver. A law is a fixed number of ones, in place of the GHZ state.
  enum Extra { nothing, resamples, corrected_shots, law, batch } extra = nothing;

  bool has_reference() const {
    return size == small && model == blocks && (extra == nothing || extra == batch) &&
           (method == Method::full || method == Method::reduced);
  }
};

const std::vector<Check>& backend_checks();

struct Verdict {
  std::string response;
  double seconds = 0;
  double cpu_seconds = 0;
  double error = 0;
  /// Empty if it passed.
  std::string problem;
};

Verdict run_check(const Check& check, const std::string& backend, std::optional<int> device);

}  // namespace kibu::cli
