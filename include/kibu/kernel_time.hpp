#pragma once

#include <string>

namespace kibu {

/// What one of the solver's parallel loops took in a solve.
struct KernelTime {
  std::string name;    ///< Its label, such as "kibu::full::tiles".
  int launches = 0;    ///< How often it ran.
  double seconds = 0;  ///< In all of them together.
};

}  // namespace kibu
