// Rows of the network's tables that have no exceptions, as where one bit copies another.
#pragma once

#include "response/factors.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {

/// The rows whose exceptions could be mere noise. `families` are the weights of `Expectations`.
std::vector<int> nearly_certain_rows(const Network& network, const std::vector<double>& families,
                                     double shots);

/// For each bit, whether it is the child or a parent in a table with a certain row.
std::vector<bool> bits_of_certain_rows(const Network& network);

/// The response if each of some bits is flipped with this chance before it is read.
std::vector<Factor> after_flips(std::vector<Factor> factors, const std::vector<bool>& bits, double chance);

}  // namespace kibu::solver
