#pragma once

#include "io/decoding/input.hpp"

namespace kibu::io {

/// Whether the text begins as JSON or a Python literal does, perhaps after comments or `name =`.
bool looks_structured(std::string_view text);

/// Whether it is `{ 00:3 11:1 }`, as CUDA-Q prints counts, or `[[0 1] [1 1]]`, as NumPy prints shots.
bool printed_without_commas(std::string_view text);

/// Whether the text has nothing that needs `literal_to_json`, which integers beyond 64 bits do too.
bool is_strict_json(std::string_view text);

/// Rewrites a Python literal as JSON: single quotes, bare keys, tuples, trailing commas, comments, NaN, and
/// calls such as Counter(...) and np.int64(...). Several values in a row become a list. Errors give line and
/// column.
std::string literal_to_json(const Text& text);

}  // namespace kibu::io
