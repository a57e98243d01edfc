#pragma once

#include <string>
#include <vector>

#include "kibu/block.hpp"
#include "kibu/counts.hpp"

namespace kibu {

/// A product of Z and projectors: the bits that it touches, in ascending order, and the letter on each.
struct Product {
  std::vector<int> bits;
  std::string letters;
};

inline double eigenvalue(char letter, bool bit) {
  if (letter == 'i') return 1;
  if (letter == 'z') return bit ? -1 : 1;
  return bit == (letter == '1') ? 1 : 0;
}

/// The number of letters, which spaces may separate.
int width_of_operator(const std::string& letters);

/// Throws InputError for a wrong length or letter.
Product parse_product(const std::string& letters, int width, BitOrder order);

double expectation_of(const Product& product, const Distribution& distribution);

/// The expectation under the exact inverse, in time linear in the number of bits: the operator and the
/// inverse both factor over blocks. `inverses` holds the inverted blocks.
double inverse_expectation_of(const Product& product, const std::vector<Block>& inverses,
                              const BitStrings& observed, const std::vector<double>& frequencies);

}  // namespace kibu
