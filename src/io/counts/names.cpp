#include "io/counts/names.hpp"

#include <algorithm>
#include <cctype>

#include <fmt/format.h>

#include "core/text/text.hpp"

namespace kibu::io {

bool is_any_of(std::string_view name, Words names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

bool has_word(std::string_view name, Words words) {
  std::string word;
  bool after_lower_case = false;
  for (const char letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    if (std::isalpha(code) == 0 || (after_lower_case && std::isupper(code) != 0)) {
      if (is_any_of(word, words)) return true;
      word.clear();
    }
    if (std::isalpha(code) != 0) word += static_cast<char>(std::tolower(code));
    after_lower_case = std::islower(code) != 0;
  }
  return is_any_of(word, words);
}

bool names_the_unmeasured(std::string_view name) {
  return has_word(name, {"ideal", "exact", "expected", "theory", "theoretical", "target", "noiseless",
                         "reference", "true", "truth", "analytic", "predicted", "prepared", "mitigated",
                         "corrected", "unfolded"}) &&
         !has_word(name, {"non", "not", "no", "un"});
}

bool names_shots(std::string_view name) {
  return is_any_of(name, {"shots", "memory", "samples", "measurements", "bitstrings"});
}

bool Label::names_a_qubit() const {
  return numbers.size() == 1 && (stem.empty() || contains(stem, "qubit") ||
                                 is_any_of(stem, {"q", "qb", "wire"}) || ends_with(stem, "q"));
}

std::optional<Label> label_in(std::string_view name) {
  constexpr std::string_view digits = "0123456789";
  Label label;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t begin = std::min(name.find_first_of(digits, at), name.size());
    label.stem += folded(name.substr(at, begin - at));
    at = std::min(name.find_first_not_of(digits, begin), name.size());
    if (at == begin) continue;
    const std::optional<int> number = parse_index(name.substr(begin, at - begin));
    if (!number) return std::nullopt;
    label.numbers.push_back(begin > 1 && name.substr(begin - 2, 2) == "(-" ? -*number : *number);
  }
  return label.numbers.empty() ? std::nullopt : std::optional(label);
}

std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t most = 24;
  std::vector<std::string> shown;
  for (std::size_t k = 0; k < std::min(names.size(), most); ++k) shown.push_back(in_quotes(names[k]));
  return joined(shown, ", ") + (names.size() > most ? fmt::format(" and {} more", names.size() - most) : "");
}

}  // namespace kibu::io
