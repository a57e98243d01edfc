// Shots of atoms, some of whose sites were not loaded.
#pragma once

#include "kibu/counts.hpp"

namespace kibu {

/// For each shot, whether all of these sites were loaded.
std::vector<bool> loaded_on(const Counts& counts, const std::vector<int>& sites);

/// The chosen shots, as counts without misloaded sites. Throws InputError if there are none.
Counts with_shots(const Counts& counts, const std::vector<bool>& chosen);

}  // namespace kibu
