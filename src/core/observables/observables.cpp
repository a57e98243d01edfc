#include "core/observables/observables.hpp"

#include <algorithm>
#include <optional>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "kibu/error.hpp"
#include "kibu/result.hpp"

namespace kibu {
namespace {

/// Each named bit with its letter; nothing if the text is not of that form.
std::optional<std::vector<std::pair<int, char>>> named_bits(const std::string& letters) {
  const std::string text = lowered(letters);
  std::vector<std::pair<int, char>> named;
  for (std::size_t at = 0; (at = text.find_first_not_of(" *", at)) != std::string::npos;) {
    const char letter = text[at++];
    const char mark = at < text.size() && contains("_[(", {&text[at], 1}) ? text[at++] : '\0';
    if (!contains(mark != '\0' ? "ixyz01" : "ixyz", {&letter, 1})) return std::nullopt;
    const std::string digits = text.substr(at, text.find_first_not_of("0123456789", at) - at);
    const std::optional<int> bit = parse_index(digits);
    if (!bit || (digits.size() > 1 && digits[0] == '0')) return std::nullopt;
    at += digits.size();
    if ((mark == '[' || mark == '(') && text.substr(at++, 1) != (mark == '[' ? "]" : ")"))
      return std::nullopt;
    named.emplace_back(*bit, letter);
  }
  return named.empty() ? std::nullopt : std::optional(std::move(named));
}

[[noreturn]] void refuse_letters(const std::string& letters) {
  throw InputError(
      "bad_observable",
      fmt::format("the observable {} may hold only I, Z, 0 and 1, or name its bits as \"Z3 Z17\" does; "
                  "rotate X and Y into Z in the circuit",
                  in_quotes(letters)));
}

Product product_of_named(std::vector<std::pair<int, char>> named, const std::string& letters, int width) {
  std::sort(named.begin(), named.end());
  Product product;
  for (std::size_t k = 0; k < named.size(); ++k) {
    const auto [bit, letter] = named[k];
    if (letter == 'x' || letter == 'y') refuse_letters(letters);
    if (bit >= width)
      throw InputError("bad_observable",
                       fmt::format("the observable {} names bit {}, but the bits are 0 to {}",
                                   in_quotes(letters), bit, width - 1));
    if (k > 0 && named[k - 1].first == bit)
      throw InputError("bad_observable",
                       fmt::format("the observable {} names bit {} twice", in_quotes(letters), bit));
    if (letter == 'i') continue;
    product.bits.push_back(bit);
    product.letters += letter;
  }
  return product;
}

}  // namespace

int width_of_operator(const std::string& letters) {
  int count = 0;
  for (const char letter : letters) {
    if (letter == ' ') continue;
    if ((letter | 0x20) != 'i' && (letter | 0x20) != 'z' && letter != '0' && letter != '1') return -1;
    ++count;
  }
  return count;
}

bool names_its_bits(const std::string& letters) {
  return letters.find_first_of("0123456789") != std::string::npos && named_bits(letters).has_value();
}

Product parse_product(const std::string& letters, int width, BitOrder order) {
  const int count = width_of_operator(letters);
  if (count != width) {
    if (auto named = named_bits(letters)) return product_of_named(std::move(*named), letters, width);
    if (count < 0) refuse_letters(letters);
    throw InputError("bad_observable",
                     fmt::format("the observable {} has {} letters, but the strings have {} bits",
                                 in_quotes(letters), count, width));
  }
  Product product;
  int bit = 0;
  for (std::size_t k = 0; k < letters.size(); ++k) {
    const auto letter =
        static_cast<char>(letters[order == BitOrder::left ? k : letters.size() - 1 - k] | 0x20);
    if (letter == ' ') continue;
    if (letter != 'i') {
      product.bits.push_back(bit);
      product.letters += letter;
    }
    ++bit;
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

char letter_on(const Product& product, int bit) {
  const auto found = std::lower_bound(product.bits.begin(), product.bits.end(), bit);
  return found != product.bits.end() && *found == bit ? product.letters[found - product.bits.begin()] : 'i';
}

const std::vector<std::string>& method_names() {
  static const std::vector<std::string> names{"auto",    "full", "reduced",    "raw",
                                              "inverse", "m3",   "structured", "bitwise"};
  return names;
}

const std::string& name_of(Method method) { return method_names().at(static_cast<std::size_t>(method)); }

double Result::probability(const std::string& key) const {
  if (!consists_of(key, "01 ")) throw InputError(in_quotes(key) + " is not a string of 0 and 1");
  if (options.observables_only) throw InputError("a result of observables alone has no probabilities");
  return expectation_of(parse_product(key, probabilities.width(), spelling.order), probabilities);
}

}  // namespace kibu
