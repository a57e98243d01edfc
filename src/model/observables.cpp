#include "model/observables.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "kibu/error.hpp"
#include "model/text.hpp"

namespace kibu {

int width_of_operator(const std::string& letters) {
  return static_cast<int>(letters.size()) - static_cast<int>(std::count(letters.begin(), letters.end(), ' '));
}

Product parse_product(const std::string& letters, int width, BitOrder order) {
  std::string plain = joined(split(lowered(letters), " "), "");
  if (!consists_of(plain, "iz01")) {
    throw InputError(
        fmt::format("the observable {} may hold only I, Z, 0 and 1; rotate X and Y into Z in the circuit",
                    in_quotes(letters)));
  }
  if (static_cast<int>(plain.size()) != width) {
    throw InputError(fmt::format("the observable {} has {} letters, but the strings have {} bits",
                                 in_quotes(letters), plain.size(), width));
  }
  if (order == BitOrder::right) std::reverse(plain.begin(), plain.end());
  Product product;
  for (int bit = 0; bit < width; ++bit) {
    if (plain[bit] == 'i') continue;
    product.bits.push_back(bit);
    product.letters += plain[bit];
  }
  return product;
}

double expectation_of(const Product& product, const Distribution& distribution) {
  double sum = 0;
  for (std::size_t i = 0; i < distribution.size(); ++i) {
    double term = distribution.values[i];
    for (std::size_t k = 0; k < product.bits.size(); ++k)
      term *= eigenvalue(product.letters[k], distribution.strings.bit(i, product.bits[k]));
    sum += term;
  }
  return sum;
}

double inverse_expectation_of(const Product& product, const std::vector<Block>& inverses,
                              const BitStrings& observed, const std::vector<double>& frequencies) {
  std::vector<double> terms = frequencies;
  for (const Block& inverse : inverses) {
    std::vector<double> corrected(inverse.states());
    for (std::size_t state = 0; state < inverse.states(); ++state) {
      double value = 1;
      for (std::size_t k = 0; k < inverse.qubits.size(); ++k) {
        const auto at = std::find(product.bits.begin(), product.bits.end(), inverse.qubits[k]);
        if (at != product.bits.end())
          value *= eigenvalue(product.letters[at - product.bits.begin()], ((state >> k) & 1U) != 0);
      }
      for (std::size_t read = 0; read < inverse.states(); ++read)
        corrected[read] += value * inverse.at(state, read);
    }
    for (std::size_t i = 0; i < terms.size(); ++i)
      terms[i] *= corrected[observed.value_of(i, inverse.qubits)];
  }
  double sum = 0;
  for (const double term : terms) sum += term;
  return sum;
}

}  // namespace kibu
