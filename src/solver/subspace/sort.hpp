#pragma once

// Kokkos 3.4 can sort neither by key nor keys of several words, so this is a radix sort of our own.

#include "solver/subspace/keys.hpp"

namespace kibu::solver {

/// Reorders `order` and `values` stably by the bytes `first_byte` to `last_byte` of the values.
void radix_sort(Words& values, Indices& order, int first_byte, int last_byte);

/// The permutation that sorts the keys.
Indices sorted_order(const Keys& keys);

Keys sorted_unique(const Keys& keys);

}  // namespace kibu::solver
