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
  /// The way that the solver must take. A right result by another way says nothing about this one.
  struct Path {
    Method method;
    const char* response;
    const char* kernel;
  };

  Size size;
  const char* subject;
  Path path;
  int width;
  int shots;
  enum Model { bits, crosstalk, links, operator_product } model = bits;
  /// What else is asked of the solver. A law is a fixed number of ones, in place of the GHZ state.
  enum Extra { nothing, neighbours, all_pairs, resamples, corrected_shots, law, batch } extra = nothing;

  std::string name() const { return (size == small ? "" : "large-") + std::string(subject); }
  bool has_reference() const {
    return size == small && model <= crosstalk && (extra <= neighbours || extra == batch) &&
           (path.method == Method::full || path.method == Method::reduced);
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

// Each check has a process of its own, since one illegal access spoils a GPU for the rest of a process.

/// The first argument with which the program starts itself for one check.
inline constexpr std::string_view check_process_word = "check-alone";

/// A check that crashes, or has not ended after so many seconds, has failed.
Verdict run_check_apart(const Check& check, const std::string& backend, int device, int seconds);

/// That process, given the arguments after the word.
void serve_check(const std::vector<std::string>& arguments);

}  // namespace kibu::cli
