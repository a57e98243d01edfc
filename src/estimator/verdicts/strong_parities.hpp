#pragma once

#include <optional>

#include "kibu/bit_strings.hpp"
#include "kibu/block.hpp"
#include "kibu/communicator.hpp"

namespace kibu {

/// How far an estimate has moved the parities that stand out in the shots, of any number of bits, from the
/// raw values (0) to the exact inverse's (1). Pairs overstate that where the structure is in a long parity.
///
/// Nothing if none stands out, or if the shots fill too few of the 2^n strings. A table of all would then
/// cost more than the solve, and the pairs do not overstate, since unfolding cannot even follow their noise.
std::optional<double> share_of_strong_parities(const BitStrings& observed,
                                               const std::vector<double>& frequencies, double shots,
                                               const Distribution& estimate, const std::vector<Block>& blocks,
                                               const Communicator& holders);

}  // namespace kibu
