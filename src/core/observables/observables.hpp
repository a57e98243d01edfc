#pragma once

#include <string>
#include <vector>

#include "kibu/counts.hpp"

namespace kibu {

/// A product of Z and projectors: the bits that it touches, in ascending order, and the letter on each.
struct Product {
  std::vector<int> bits;
  std::string letters;
  /// A response may expand a whole product into its leading parities and small corrections to them.
  enum class Role : char { whole, leading, correction };
  Role role = Role::whole;
};

/// `i` for a bit that the product does not touch.
char letter_on(const Product& product, int bit);

inline double eigenvalue(char letter, bool bit) {
  if (letter == 'i') return 1;
  if (letter == 'z') return bit ? -1 : 1;
  return bit == (letter == '1') ? 1 : 0;
}

/// The number of letters, which spaces may separate; -1 if the text holds anything but I, Z, 0 and 1.
int width_of_operator(const std::string& letters);

/// Whether the text names its bits, as "Z3 Z17", "Z_0*Z_1" and "1[5]" do.
bool names_its_bits(const std::string& letters);

/// A letter for each bit if there are just so many, and otherwise named bits. Throws InputError if it is
/// neither.
Product parse_product(const std::string& letters, int width, BitOrder order);

double expectation_of(const Product& product, const Distribution& distribution);

}  // namespace kibu
