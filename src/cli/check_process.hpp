// Each check has a process of its own, since one illegal access spoils a GPU for the rest of a process.
#pragma once

#include "cli/backend_checks.hpp"

namespace kibu::cli {

/// The first argument with which the program starts itself for one check.
inline constexpr std::string_view check_process_word = "check-alone";

/// A check that crashes, or has not ended after so many seconds, has failed.
Verdict run_check_apart(const Check& check, const std::string& backend, int device, int seconds);

/// That process, given the arguments after the word.
void serve_check(const std::vector<std::string>& arguments);

}  // namespace kibu::cli
