#pragma once

#include <string>

namespace kibu::backend {

/// The command that builds kibu again with a setting such as "KIBU_BACKENDS=openmp,cuda", by the route that
/// this copy was installed.
inline std::string command_to_build_with(const std::string& setting) {
  if (KIBU_BUILT_BY_PIP)
    return "`" + setting + " pip install --force-reinstall --no-deps .` in a copy of kibu's source";
  return "`scripts/build -D" + setting + "`";
}

}  // namespace kibu::backend
