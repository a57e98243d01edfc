// The outcomes of everyday states, drawn directly instead of through a circuit.
#pragma once

#include <random>

#include "kibu/bit_strings.hpp"

namespace kibu::simulation {

/// One of three ways to draw a string.
struct Shape {
  /// If there are any, these with their probabilities.
  Distribution listed = {};
  /// Else if positive, any string with so many ones.
  int ones = 0;
  /// Else any string in which each of these has an even number of ones. No other holds the first bit of one.
  std::vector<std::vector<int>> checks = {};

  /// The share of the shots in which a gate error flips one bit, which is in a check where there are any.
  double broken = 0;
};

/// Each half of the bits is one spin's orbitals, with `electrons` ones. The lowest orbitals are filled in two
/// fifths of the shots; the other strings, `count` in all if there are so many, move up to four electrons.
Shape molecule_shape(int width, int electrons, int count, std::mt19937_64& random);

/// Random strings of equal weight.
Shape peaks_shape(int width, int count, std::mt19937_64& random);

/// A cluster state on a square grid, filled row by row, in which every other site is measured in X.
Shape cluster_shape(int width);

BitStrings sample(const Shape& shape, int width, std::size_t shots, std::mt19937_64& random);

}  // namespace kibu::simulation
