#pragma once

// Outcomes that ranks hold in disjoint shares. Every rank makes each of these calls.

#include <functional>

#include "kibu/result.hpp"

namespace kibu {

/// Calls `take` on rank 0 with all ranks' outcomes, largest first, a bounded piece at a time. Each share is
/// in that order.
void merge_outcomes(const Outcomes& own, const Communicator& ranks,
                    const std::function<void(const Outcomes&)>& take);

/// Removes the `count` largest outcomes from the shares, and gives them to every rank.
Outcomes take_leading(Outcomes& own, std::size_t count, const Communicator& ranks);

/// Makes shares that overlap disjoint, by adding up each string's values on one rank.
Distribution without_overlap(Distribution own, const Communicator& ranks);

/// Appends the outcomes from `begin` up to `end`.
void append(Outcomes& to, const Outcomes& from, std::size_t begin, std::size_t end);

}  // namespace kibu
