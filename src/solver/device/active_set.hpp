#pragma once

// IBU multiplies each probability by a factor in every step, so most strings soon become negligible. The
// solvers keep an active set and skip the rest. A string leaves it when it is both tiny and shrinking fast.
// It keeps its value, and `Operator::activate_all` brings all back, so the final certificate covers every
// string.

namespace kibu::solver {

/// Shrinking fast means by this factor or less in a step. The factor is 1 on the support of the maximum, and
/// the margin keeps a string that is merely close to it.
inline constexpr double inactive_growth = 0.9;

/// Tiny, for a chunk of the full solver and for a string of the reduced one. Both lie below
/// `boundary::smallest_reported`, so no inactive string is listed.
inline constexpr double inactive_chunk_mass = 1e-14;
inline constexpr double inactive_string_mass = 1e-13;

}  // namespace kibu::solver
